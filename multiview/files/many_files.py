"""One table from a file for each sample: a folder, a list, or a mapping from labels to files."""

import os
from collections import defaultdict
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from multiview import memory, progress
from multiview.errors import InputError, count, examples
from multiview.files import opening
from multiview.files.formats import reader_of
from multiview.files.labels import sample_of_file
from multiview.files.messages import DAMAGED, naming
from multiview.files.page_formats import recognized
from multiview.files.settling import Settled, settled
from multiview.files.source import Source
from multiview.inputs import FilePath

_SALMON_GENES = "quant.genes.sf"  # in the same format as the transcripts beside it


def files_in(folder: Source) -> list[Path]:
    """Return the files of samples in a folder and below it, which must all be of one tool."""
    walked = os.walk(folder.path, followlinks=True)
    paths = sorted(
        Path(root, name) for root, _, names in walked for name in names if name[0] != "."
    )
    by_kind: dict[str, list[Path]] = defaultdict(list)
    for path in paths:
        source = Source(path, "columns", encoding=folder.encoding)
        with suppress(*DAMAGED):  # not text, so no such file; those named alike are noted below
            match = recognized(partial(opening.first_lines, source), source)
            if match and match[0].format.is_one_sample:
                level = " of genes" * path.name.startswith(_SALMON_GENES)
                by_kind[match[0].format.name + level].append(path)
    if len(by_kind) != 1:
        kinds = [
            f"{kind} ({len(some):,}, such as {some[0].name})" for kind, some in by_kind.items()
        ]
        held = " and ".join(kinds) or "no file of Salmon, kallisto, RSEM, HTSeq or STAR, nor a MAF"
        ending = next((_ending(some[0]) for some in by_kind.values()), ".tsv")
        raise InputError(
            f"it holds {held}. Pass a list with one file for each sample, such as "
            f"sorted(folder.rglob('*{ending}'))."
        )
    ((kind, chosen),) = by_kind.items()
    endings, taken = set(map(_ending, chosen)), set(chosen)
    alike = [p for p in paths if p not in taken and _ending(p) in endings]
    if alike:
        names = [str(path.relative_to(folder.path)) for path in alike]
        folder.notes.append(
            f"it passed over {examples(names)}, as that is not {kind}, or not whole"
        )
    if lacking := _folders_without(chosen):
        folder.notes.append(
            f"there is no such file in {examples(lacking)}, whose run may have failed"
        )
    return chosen


def _ending(path: Path) -> str:
    return "".join(path.suffixes[-2:])


def _folders_without(files: list[Path]) -> list[str]:
    """Where each file has a folder of its own, name the folders beside them that have none."""
    folders = {path.parent for path in files}
    above = {folder.parent for folder in folders}
    if not (len(folders) == len(files) > len(above) == 1):
        return []
    others = (path for path in above.pop().iterdir() if path.is_dir() and path not in folders)
    return sorted(path.name for path in others if not path.name.startswith("."))


def labelled(files: Iterable[FilePath] | Mapping[str, FilePath]) -> dict[str, Path]:
    """Label each file by its name, or else by the first folder that tells the files apart."""
    files = files if isinstance(files, Mapping) else list(files)
    for path in files.values() if isinstance(files, Mapping) else files:
        if not isinstance(path, str | os.PathLike):
            raise InputError(f"{path!r:.40} is no path. Give one file for each sample.")
    if isinstance(files, Mapping):
        return {str(label): Path(path).expanduser() for label, path in files.items()}
    paths = [Path(path).expanduser().absolute() for path in files]
    depth = min((len(path.parts) for path in paths), default=0)
    folders = ([path.parts[-level] for path in paths] for level in range(2, depth + 1))
    for names in ([sample_of_file(path) for path in paths], *folders):
        if len(set(names)) == len(paths):
            return dict(zip(names, paths, strict=True))
    raise InputError(
        "Neither the names nor the folders tell these files apart. Pass a mapping from each sample "
        "to its file."
    )


def gathered(files: dict[str, Path], whole: Source) -> Settled:
    """Read each file with these options, and put the samples below each other."""
    if not files:
        raise InputError("The list of files is empty. Check the pattern that was to find them.")
    parts: dict[str, Settled] = {}
    with progress.bar("Reading", len(files), "files") as bar:
        for label, path in files.items():
            source = replace(whole, path=path, samples="columns", formats=[])
            path.open("rb").close()  # a missing file raises its own error
            with naming(source, str(path)):
                part = settled(reader_of(source)(source), source)
            first_label, first = next(iter(parts.items()), (label, part))
            if not parts:
                memory.require(
                    3 * len(files) * part.values.size, "their table", "Read fewer at once."
                )
            parts[label] = (
                part if part.unlisted is not None else _like(part, label, first, first_label)
            )
            bar.update(1)
    return _stacked(list(parts.values()), whole)


def _like(part: Settled, label: str, first: Settled, first_label: str) -> Settled:
    """Give one sample its label, and the features of the first in their order."""
    if len(part.values) != 1:
        raise InputError(
            f"The file of {label!r} holds {count(len(part.values), 'sample')} "
            f"({examples(part.values.index)}), not one. For a file of each block use mv.read_views."
        )
    if part.measure != first.measure:
        raise InputError(
            f"The file of {first_label!r} suggests the measure {first.measure!r}, but that of "
            f"{label!r} {part.measure!r}. Choose one with name=, or read the two kinds apart."
        )
    features = first.values.columns
    if not part.values.columns.equals(features):
        if len(odd := features.symmetric_difference(part.values.columns)):
            raise InputError(
                f"The files of {first_label!r} and {label!r} differ in "
                f"{count(len(odd), 'feature')} ({examples(odd)}). One is cut short, or they were "
                "made with different references."
            )
        part = replace(part, values=part.values[features], features=part.features.loc[features])
    # What differs between samples, such as an effective length, does not describe the feature.
    shared = [
        name
        for name in first.features
        if name in part.features and part.features[name].equals(first.features[name])
    ]
    values = pd.DataFrame(part.values.to_numpy(), [label], features)
    described = first.features if len(shared) == first.features.shape[1] else first.features[shared]
    return replace(part, values=values, features=described, samples=part.samples.set_axis([label]))


def _stacked(parts: list[Settled], whole: Source) -> Settled:
    first = parts[0]
    if len({part.unlisted for part in parts}) > 1:
        raise InputError("These files are of different formats. Read each format apart.")
    samples = pd.concat([part.samples for part in parts])
    if first.unlisted is not None:
        features = pd.Index(sorted(set().union(*(part.values.columns for part in parts))))
        values = pd.concat(p.values.reindex(columns=features, fill_value=p.unlisted) for p in parts)
        return replace(first, values=values, features=pd.DataFrame(index=features), samples=samples)
    cells = np.vstack([part.values.to_numpy() for part in parts])
    values = pd.DataFrame(cells, samples.index, first.values.columns)
    shared = [name for name in first.features if all(name in part.features for part in parts)]
    whole.notes.append(
        f"its {count(len(parts), 'sample')} are labelled {examples(values.index, 3)}"
    )
    return replace(first, values=values, features=first.features[shared], samples=samples)
