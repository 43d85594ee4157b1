"""The papers that a report cites."""

from dataclasses import dataclass, field

_PAPERS = {
    "tripod": "Collins GS, Moons KGM, Dhiman P, et al. TRIPOD+AI statement: updated guidance for "
    "reporting clinical prediction models that use regression or machine learning methods. BMJ "
    "2024.",
    "multiridge": "van de Wiel MA, van Nee MM, Rauschenberger A. Fast cross-validation for "
    "multi-penalty high-dimensional ridge regression. arXiv:2005.09301.",
    "sbr": "Perrakis K, Mukherjee S. Scalable Bayesian regression in high dimensions with multiple "
    "data sources. arXiv:1710.00596.",
    "normal-gamma": "Kiiveri HT. A general approach to simultaneous model fitting and variable "
    "elimination in response models for biological data with many more variables than "
    "observations. BMC Bioinformatics 2008.",
    "surrogate": "Boonstra PS, Mukherjee B, Taylor JMG. Bayesian shrinkage methods for partially "
    "observed data with many predictors. Annals of Applied Statistics 2013.",
    "single effects": "Wang G, Sarkar A, Carbonetto P, Stephens M. A simple new approach to "
    "variable selection in regression, with application to genetic fine mapping. Journal of the "
    "Royal Statistical Society, Series B 2020.",
    "extra trees": "Geurts P, Ernst D, Wehenkel L. Extremely randomized trees. Machine Learning "
    "2006.",
    "fine-gray": "Fine JP, Gray RJ. A proportional hazards model for the subdistribution of a "
    "competing risk. Journal of the American Statistical Association 1999.",
    "aalen-johansen": "Aalen OO, Johansen S. An empirical transition matrix for non-homogeneous "
    "Markov chains based on censored observations. Scandinavian Journal of Statistics 1978.",
    "nadeau-bengio": "Nadeau C, Bengio Y. Inference for the generalization error. Machine Learning "
    "2003.",
    "delong": "DeLong ER, DeLong DM, Clarke-Pearson DL. Comparing the areas under two or more "
    "correlated receiver operating characteristic curves: a nonparametric approach. Biometrics "
    "1988.",
    "hartung-knapp": "Hartung J, Knapp G. On tests of the overall treatment effect in "
    "meta-analysis with normally distributed responses. Statistics in Medicine 2001.",
}


@dataclass
class Sources:
    """Numbers the papers in the order in which they are cited."""

    _cited: list[str] = field(default_factory=list)

    def __getitem__(self, paper: str) -> str:
        if paper not in self._cited:
            self._cited.append(paper)
        return f"[{self._cited.index(paper) + 1}]"

    @property
    def references(self) -> list[str]:
        """Those that were cited."""
        return [_PAPERS[paper] for paper in self._cited]
