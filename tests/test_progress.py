"""Long work shows a bar before its first step ends, unless bars are off."""

import io
from threading import Event

import multiview as mv
from multiview import progress


class Screen(io.StringIO):
    def __init__(self):
        super().__init__()
        self.has_text = Event()

    def write(self, text):
        self.has_text.set()
        return super().write(text)


def test_a_slow_first_step_is_announced(monkeypatch):
    monkeypatch.setattr(progress, "_PATIENCE", 0.2)
    monkeypatch.setattr("sys.stderr", screen := Screen())
    with progress.announced("Cross-validating", 5, "folds"):
        assert screen.has_text.wait(30)
    assert "Cross-validating" in screen.getvalue()


def test_saving_a_signature_names_its_work_unless_bars_are_off(tmp_path, capsys):
    X, y = mv.datasets.simulate("linear", 40, {"clinical": 2, "rna": 30})
    for shown in (True, False):
        ridge = mv.LinearRidge(unpenalized="clinical", progress=shown)
        model = mv.Signature(ridge, 2, cv=2).fit(X, y)
        capsys.readouterr()
        model.save(tmp_path / "model.mv")
        text = capsys.readouterr().err
        assert "Cross-validating the signature" in text if shown else not text


def test_an_estimator_without_bars_has_none_around_its_folds(monkeypatch, capsys):
    monkeypatch.setattr(progress, "_PATIENCE", 0)
    X, y = mv.datasets.simulate("linear", 40, {"rna": 30})
    ridge = mv.LinearRidge(10.0, progress=False)
    mv.cross_validate(ridge, X, y, cv=2)
    mv.cross_validate(mv.MultiResponse(ridge), X, X["rna"].iloc[:, :2], cv=2)
    assert not capsys.readouterr().err
    mv.cross_validate(ridge, X, y, cv=2, progress=True)
    assert "Cross-validating" in capsys.readouterr().err
