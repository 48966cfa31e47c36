"""Define what one statement of a notebook may do to the values that are already there.

After `a = [b]`, changing `a` may change `b`. So values that a statement uses together are merged
into one `ValueGroup`, and a change to any of them counts as a change to all. An `Effect` lists the
names and groups that a statement touches. `dependencies` computes both.
"""

from __future__ import annotations

from dataclasses import dataclass, field

from connectx.tools.loading.notebook.mentions import Mentions, Trait, Use


@dataclass(eq=False)
class ValueGroup:
    """Values that may refer to one another. Groups are merged as in union-find."""

    is_mutable: bool = True
    changers: set[int] = field(default_factory=set)  # The statements that may have changed them.
    code: set[Mentions] = field(default_factory=set)  # The functions that they may hold.
    traits: Trait = Trait.NONE  # What any use of them implies.
    merged_into: ValueGroup | None = None

    def root(self) -> ValueGroup:
        """Return the group that this one has become part of, or itself."""
        group = self
        while group.merged_into:
            group = group.merged_into
        return group

    def absorb(self, other: ValueGroup) -> None:
        """Merge `other` into this group."""
        if other is not self:
            self.changers |= other.changers
            self.code |= other.code
            self.traits |= other.traits
            other.merged_into = self


@dataclass
class Effect:
    """What one statement may do, with all the functions that it may call."""

    needs: set[int] = field(default_factory=set)  # Earlier statements.
    traits: Trait = Trait.NONE
    skippable: Trait = Trait.NONE  # The kinds of skippable call that it makes itself.
    names: dict[str, Use] = field(default_factory=dict)
    groups: dict[str, set[ValueGroup]] = field(default_factory=dict)  # Those of each name.
    # The names that it binds, or stores into. "In play" means only while an agent makes a move.
    assigned: set[str] = field(default_factory=set)
    assigned_in_play: set[str] = field(default_factory=set)
    stored_into: set[str] = field(default_factory=set)
    stored_into_in_play: set[str] = field(default_factory=set)
    kept_code: set[Mentions] = field(default_factory=set)  # Functions that its results may hold.
    uses_own_modules: bool = False
    reaches_anything_in_play: bool = False  # An agent in it uses the likes of `globals()`.

    def changed_groups(self) -> list[ValueGroup]:
        """Return the groups whose values the statement may change."""
        changed = []
        for name, use in self.names.items():
            if use is Use.USED:
                changed += [group for group in self.groups[name] if group.is_mutable]
        return changed

    @property
    def writes_python(self) -> bool:
        """Whether the statement may write a Python file, such as a submission."""
        return (Trait.WRITES_FILES | Trait.NAMES_A_PYTHON_FILE) in self.traits
