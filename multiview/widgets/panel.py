"""The explorer's widgets."""

import ipywidgets
import numpy as np

from multiview.base.ridge import RidgeEstimator
from multiview.display.card import Card
from multiview.display.palette import colours
from multiview.errors import InputError, recording
from multiview.interpretation.inspection import Inspection
from multiview.widgets.refitting import Refitter, held_out_plot

_CAVEAT = "A score tuned by hand is no longer held out. Judge the chosen model on other samples."
_CONTROLS = [
    ("dense", 0.0),
    *((f"{value:g}", value) for value in (0.1, 0.3, 0.5, 1, 2, 3, 5, 10, 30)),
]
_STEP = 0.02  # in log10 of a penalty
_SLIDER = {"continuous_update": True, "layout": {"width": "26em"}}


class Explorer(ipywidgets.VBox):
    """A slider for each penalty and a switch for each block; see `explore`."""

    def __init__(self, refitter: Refitter) -> None:
        self._refitter, self._paused = refitter, True
        self.switches = {
            name: ipywidgets.Checkbox(True, indent=False, layout={"width": "1.6em"})
            for name in refitter.blocks
        }
        self.sliders = {name: self._penalty_slider(name) for name in refitter.options.penalized}
        for group in refitter.options.pairs:
            self.sliders[":".join(group)] = ipywidgets.FloatSlider(
                min=0, max=0.999, step=0.001, **_SLIDER
            )
        rows = [self._row(name) for name in dict.fromkeys([*self.switches, *self.sliders])]
        self.sparsity = None
        if hasattr(refitter.optimum, "sparsify") and not refitter.options.kernels:
            self.sparsity = ipywidgets.SelectionSlider(options=_CONTROLS, **_SLIDER)
            rows.append(self._line(None, "sparsity control", self.sparsity))
        reset = ipywidgets.Button(description="Reset to the optimum", layout={"width": "13em"})
        reset.on_click(lambda _: self.reset())
        self._blocks, self._features = (
            ipywidgets.HTML(),
            ipywidgets.HTML(layout={"margin": "0 0 0 2em"}),
        )
        self.figure = ipywidgets.Image(format="svg+xml", layout={"max_height": "22em"})
        tables = ipywidgets.HBox(
            [self._blocks, self._features, self.figure], layout={"flex_flow": "row wrap"}
        )
        super().__init__([*rows, reset, tables, ipywidgets.HTML(f"<i>{_CAVEAT}</i>")])
        for control in (*self.switches.values(), *self.sliders.values(), self.sparsity):
            if control is not None:
                control.observe(self._follow, "value")
        self._best: float | None = None
        self.reset()

    def _penalty_slider(self, name: str) -> ipywidgets.Widget:
        refitter = self._refitter
        unit, fitted = refitter.scales[name] or 1.0, refitter.optimum.penalties_[name]
        fitted = unit if name in refitter.off else fitted
        low, high = np.log10([min(unit / refitter.size / 100, fitted), max(1e3 * unit, fitted)])
        return ipywidgets.FloatLogSlider(
            min=np.floor(low), max=np.ceil(high), step=_STEP, readout_format=".3g", **_SLIDER
        )

    def _row(self, name: str) -> ipywidgets.Widget:
        if name not in self.switches:
            return self._line(None, f"{name} correlation", self.sliders[name])
        control = self.sliders.get(name) or ipywidgets.Label(
            "unpenalized", layout={"margin": "0 0 0 0.8em"}
        )
        if name in self.sliders:
            control.style.handle_color = colours(self._refitter.blocks)[name]
        return self._line(self.switches[name], name + " penalty" * (name in self.sliders), control)

    @staticmethod
    def _line(
        switch: ipywidgets.Widget | None, name: str, control: ipywidgets.Widget
    ) -> ipywidgets.Widget:
        # A Label would typeset a name with dollar signs.
        label = ipywidgets.HTML(Card(name).html(), layout={"width": "17em"})
        return ipywidgets.HBox(
            [switch or ipywidgets.Label(layout={"width": "1.6em"}), label, control]
        )

    def reset(self) -> None:
        """Return every control to the optimum."""
        self._paused, penalties = True, self._refitter.optimum.penalties_
        for name, switch in self.switches.items():
            switch.value = True
            if (slider := self.sliders.get(name)) is not None:
                switch.value = name not in self._refitter.off
                slider.value = penalties[name] if switch.value else 10 ** (slider.max - 3)
        for name, limit in self._refitter.limits(penalties).items():
            self.sliders[name].value = penalties[name] / limit
        if not any(switch.value for switch in self.switches.values()):
            for name, switch in self.switches.items():
                switch.value, self.sliders[name].value = True, 10 ** self.sliders[name].max
        if self.sparsity is not None:
            self.sparsity.index = 0
        self._start = {name: slider.value for name, slider in self.sliders.items()}
        self._paused = False
        self._follow()

    def _follow(self, _: object = None) -> None:
        if self._paused:
            return
        off = [name for name, switch in self.switches.items() if not switch.value]
        # The browser rounds each value to a step, which must not move the optimum.
        values = {name: slider.value for name, slider in self.sliders.items()}
        for name in self._refitter.options.penalized:
            if abs(np.log10(values[name] / self._start[name])) < 0.51 * _STEP:
                values[name] = self._start[name]
        for name, slider in self.sliders.items():
            slider.disabled = name in off
        penalties = {name: values.pop(name) for name in self._refitter.options.penalized}
        try:
            with recording(hold=True):  # the model's card shows them
                dense = self._refitter.refit(penalties, values, off)
                score, control = dense.criterion(), getattr(self.sparsity, "value", 0.0)
                model = dense.sparsify(control=control) if control else dense
                self.figure.value = held_out_plot(dense)
        except InputError as error:
            self._blocks.value, self._features.value = Card(str(error)).html(), ""
            return
        self.model, self.score = model, score
        self._best = score if self._best is None else self._best
        self._show(dense)

    def _show(self, dense: RidgeEstimator) -> None:
        kind = "Cross-validated " * (dense.tuning_.method == "cv") + dense.tuning_.in_words
        title = f"{kind}: {self.score:.4f} ({self.score - (self._best or 0.0):+.4f} from the start)"
        facts = ["The score and the plot are those of the dense model."] * (self.model is not dense)
        table = self.model.summary().filter(["selected", "df", "share"]).dropna(subset="share")
        self._blocks.value = Card(title, facts, table, self.model.result_.notes, table.index).html()
        self._features.value = ""
        if self.model.result_.predictor.linear:
            largest, label = Inspection(self.model.result_).largest(None, 8, None, None)
            table = largest.set_axis([label], axis=1)
            self._features.value = Card("Top features", (), table, (), self._refitter.blocks).html()
