"""`MissingRules`: what ``missing=`` says of each block."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from multiview.errors import InputError, check_choice, examples
from multiview.inputs import Missing

_IN_WORDS = {
    "raise": "refused",
    "drop": "left out with their samples",
    "mean": "filled with means",
    "impute": "predicted from the sample's other values",
}
_FILLING = ("mean", "impute")
_INDICATOR = "indicator"


class BlockRule(NamedTuple):
    """What is done with a block's missing values, and whether they get indicators."""

    action: str
    indicates: bool = False

    @classmethod
    def read(cls, option: str, given: object) -> "BlockRule":
        """Read a word, or a list of one with "indicator"."""
        words = list(given) if isinstance(given, list | tuple) else [given]
        for word in words:
            check_choice(option, word, [*_IN_WORDS, _INDICATOR])
        actions = [word for word in words if word != _INDICATOR]
        indicates = _INDICATOR in words
        if len(actions) != 1 or (indicates and actions[0] not in _FILLING):
            raise InputError(
                f"{option} must be one rule, not {given!r}. An indicator goes with a rule that "
                "fills: ['impute', 'indicator'] or ['mean', 'indicator']."
            )
        return cls(str(actions[0]), indicates)

    @property
    def in_words(self) -> str:
        """What happens to missing values."""
        return _IN_WORDS[self.action] + ", with indicators" * self.indicates


@dataclass(frozen=True)
class MissingRules:
    """The rule of each block that is named, and the `default` for the others.

    `for_outcomes` is what is done with a sample that lacks y, or a weight or the like.
    """

    default: BlockRule
    for_outcomes: str
    by_block: dict[str, BlockRule] = field(default_factory=dict)

    @classmethod
    def read(cls, given: Missing) -> "MissingRules":
        """Check the option. A mapping refuses missing values in the blocks that it leaves out."""
        if not isinstance(given, Mapping):
            rule = BlockRule.read("missing", given)
            return cls(rule, "raise" if rule.action == "raise" else "drop")
        rules = {name: BlockRule.read(f"missing[{name!r}]", rule) for name, rule in given.items()}
        is_strict = all(rule.action == "raise" for rule in rules.values())
        return cls(BlockRule("raise"), "raise" if is_strict else "drop", rules)

    def check_blocks(self, blocks: Collection[str]) -> None:
        """Refuse the name of a block that is not there."""
        for name in self.by_block:
            check_choice("missing", name, blocks)

    def among(self, blocks: Collection[str], optional: Collection[str] = ()) -> "MissingRules":
        """Keep the rules of these blocks, and let the `optional` ones have any gaps."""
        kept = {name: rule for name, rule in self.by_block.items() if name in blocks}
        return replace(self, by_block=kept | dict.fromkeys(optional, BlockRule("mean")))

    def __getitem__(self, block: str) -> BlockRule:
        return self.by_block.get(block, self.default)

    def fills(self, block: str) -> bool:
        """Tell whether a block may have gaps."""
        return self[block].action in _FILLING

    def imputes(self, block: str) -> bool:
        """Tell whether a block's gaps are predicted."""
        return self[block].action == "impute"

    @property
    def actions(self) -> set[str]:
        """All that is done in any block."""
        return {rule.action for rule in [self.default, *self.by_block.values()]}

    @property
    def fills_any(self) -> bool:
        """Whether any block may have gaps."""
        return bool(self.actions & set(_FILLING))

    @property
    def in_words(self) -> str:
        """What happens to missing values."""
        blocks: dict[BlockRule, list[str]] = {}
        for name, rule in self.by_block.items():
            blocks.setdefault(rule, []).append(name)
        each = [f"in {examples(names, 8)} {rule.in_words}" for rule, names in blocks.items()]
        return "; ".join([*each, "elsewhere " * bool(each) + self.default.in_words])
