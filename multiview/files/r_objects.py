"""R's serialized objects, as rdata parses them, turned into arrays and tables."""

import warnings
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from multiview.errors import InputError, require
from multiview.files.cells import dense

_ATOMIC = ("LGL", "INT", "REAL", "STR")
_SURV = {"time": "time", "stop": "time", "start": "entry", "status": "event"}


def parse(content: bytes) -> "RObject":
    """Parse the bytes of a file that `saveRDS` or `save` wrote."""
    parser = require("rdata", "io").parser
    usual = parser.DEFAULT_ALTREP_MAP

    def sequence(state: Any) -> tuple[Any, np.ndarray]:
        """Expand a range; rdata's own cuts a falling one short."""
        size, start, step = map(int, state.value)
        return usual[b"compact_intseq"](state)[0], start + step * np.arange(size, dtype=np.int32)

    with warnings.catch_warnings(action="ignore"):  # of the file's ending
        data = parser.parse_data(
            content, altrep_constructor_dict={**usual, b"compact_intseq": sequence}
        )
    return RObject(data.object, data.extra.encoding)


@dataclass(frozen=True)
class RObject:
    """One object. The slots of an S4 object are its attributes."""

    raw: Any
    encoding: str | None

    def _wrap(self, raw: Any) -> "RObject":
        while raw.info.type.name in ("REF", "PROM"):  # a promise holds its value first
            raw = raw.referenced_object if raw.info.type.name == "REF" else raw.value[0]
        return RObject(raw, self.encoding)

    @property
    def kind(self) -> str:
        """R's own type, such as "REAL", "VEC" (a list) or "S4"."""
        return self.raw.info.type.name

    def _pairs(self, node: Any) -> list[tuple[str, "RObject"]]:
        pairs = []
        while node is not None and node.info.type.name == "LIST":
            name = "" if node.tag is None else self._text(self._wrap(node.tag).raw.value)
            pairs.append((name or "", self._wrap(node.value[0])))
            node = node.value[1]
        return pairs

    def _text(self, character: Any) -> str | None:
        convert = require("rdata", "io").conversion.convert_char
        text = convert(character, default_encoding=self.encoding or "utf-8")
        return text.decode("latin-1") if isinstance(text, bytes) else text

    @cached_property
    def attributes(self) -> dict[str, "RObject"]:
        """Those that are not NULL, which a slot stores as a symbol."""
        return {k: v for k, v in self._pairs(self.raw.attributes) if v.kind != "SYM"}

    @property
    def classes(self) -> list[str]:
        """Its class attribute."""
        return self.words("class") or []

    def at(self, *path: str) -> "RObject | None":
        """Follow attributes; None if one is absent."""
        attribute = self.attributes.get(path[0])
        return attribute if attribute is None or len(path) == 1 else attribute.at(*path[1:])

    def words(self, *path: str) -> list[Any] | None:
        """Return the values of a vector among the attributes."""
        attribute = self.at(*path)
        return (
            attribute.cells().tolist()
            if attribute is not None and attribute.kind in _ATOMIC
            else None
        )

    def members(self) -> list[tuple[str, "RObject"]]:
        """Return the named contents of a list or an environment; numbers stand in for names."""
        if self.kind == "ENV":
            table = self.raw.value.hash_table
            chains = table.value if table.info.type.name == "VEC" else [self.raw.value.frame]
            return [pair for chain in chains for pair in self._pairs(chain)]
        if self.kind != "VEC":
            return self._pairs(self.raw)
        names = self.words("names") or [""] * len(self.raw.value)
        each = enumerate(zip(names, self.raw.value, strict=True), 1)
        return [(name or str(i), self._wrap(item)) for i, (name, item) in each]

    def cells(self) -> np.ndarray:
        """Return the values of an atomic vector, with None or NaN where they are missing."""
        if self.kind == "STR":
            return np.array([self._text(cell) for cell in self.raw.value], dtype=object)
        values = self.raw.value
        return (
            values.astype(float).filled(np.nan) if np.ma.is_masked(values) else np.asarray(values)
        )

    def vector(self) -> pd.Series | None:
        """Return a vector or factor with its names; None for anything else."""
        if self.kind not in _ATOMIC or self.at("dim"):
            return None
        values: Any = self.cells()
        if (levels := self.words("levels")) is not None:
            named = [level for level in levels if level is not None]
            values = pd.Series(levels, range(1, len(levels) + 1), dtype=object).reindex(values)
            values = pd.Categorical(values, named, ordered="ordered" in self.classes)
        elif {"Date", "POSIXct"} & set(self.classes):
            values = pd.to_datetime(values, unit="D" if "Date" in self.classes else "s")
        elif self.kind in ("INT", "LGL") and values.dtype.kind == "f":
            values = pd.array(values, "Int32").astype("Int32" if self.kind == "INT" else "boolean")
        return pd.Series(values, self.words("names"))

    def matrix(self) -> pd.DataFrame | None:
        """Return a matrix, dense or of the Matrix package; None for anything else."""
        shape = self.words("dim") or self.words("Dim")
        if shape is None or len(shape) != 2 or self.kind not in (*_ATOMIC, "S4"):
            return None
        values = self._general() if self.kind == "S4" else self.cells().reshape(shape, order="F")
        names = self.at("dimnames") or self.at("Dimnames")
        sides = (
            [s.cells() if s.kind == "STR" else None for _, s in names.members()] if names else []
        )
        table = pd.DataFrame(values, *sides)
        if "Surv" not in self.classes:
            return table
        if self.words("type") not in (["right"], ["counting"]):
            raise InputError(
                f"it holds a Surv object of the type {self.words('type')}, which no model takes."
            )
        return table.rename(columns=_SURV)

    def _general(self) -> np.ndarray:
        name, shape = self.classes[0], self.words("Dim")
        slots = {key: v.cells() for key in "xijp" if (v := self.at(key)) is not None}
        values = slots.get("x", np.ones(len(slots.get("i", slots.get("j", ()))))).astype(float)
        if name[1:] == "geMatrix":
            return values.reshape(shape or (), order="F")
        if name[1:] == "gTMatrix":
            return dense(sparse.coo_array((values, (slots["i"], slots["j"])), shape))
        if name[1:] not in ("gCMatrix", "gRMatrix"):
            raise InputError(f"it holds a {name}. In R, save as(x, 'generalMatrix') instead.")
        make, at = (sparse.csc_array, "i") if name[2] == "C" else (sparse.csr_array, "j")
        matrix = make((values, slots[at], slots["p"]), shape)
        matrix.check_format()
        return dense(matrix)

    def frame(self, skipped: list[str]) -> pd.DataFrame:
        """Return a data frame, R's or Bioconductor's; columns that are lists go to `skipped`."""
        columns: list[pd.Series] = []
        for name, member in (self.at("listData") or self).members():
            if (vector := member.vector()) is not None:
                columns.append(vector.rename(name))
            elif (matrix := member.matrix()) is not None:
                # A Surv column becomes a response as it stands, unless its names are taken.
                plain = "Surv" in member.classes and not self._has_other_times(name)
                columns += [v.rename(k if plain else f"{name}.{k}") for k, v in matrix.items()]
            else:
                skipped.append(name)
        rows = self.words("row.names") or self.words("rownames")
        if rows is not None and (
            (len(rows) == 2 and pd.isna(rows[0])) or rows == list(range(1, len(rows) + 1))
        ):
            rows = None  # R's automatic row names
        if not columns:
            return pd.DataFrame(index=rows)
        table = pd.concat([column.reset_index(drop=True) for column in columns], axis=1)
        return table if rows is None else table.set_axis(pd.Index(rows))

    def _has_other_times(self, name: str) -> bool:
        others = [(k, member) for k, member in self.members() if k != name]
        return any(k in _SURV.values() or "Surv" in member.classes for k, member in others)
