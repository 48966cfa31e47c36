"""Guess from its name what a call in a notebook may do: read files, write files, seed or train.

The guesses err towards doing more, since a needless dependency costs only time.
"""

from __future__ import annotations

import ast
import re

from connectx.tools.loading.notebook.mentions import Trait
from connectx.tools.loading.notebook.skippable_calls import SkippableCalls
from connectx.tools.loading.python_source import called_name, has_a_writing_mode

# What a function or a method is taken to do, by its name.
_NAME_PATTERNS = {
    Trait.READS_FILES: r"(?!loads$|load_state_dict$).*load.*|read.*|.*from_?(file|txt|pretrained)"
    r"|restore|connect|import_module|CDLL|ZipFile|InferenceSession",
    Trait.LOOKS_FOR_FILES: r"exists|is_?file|i?r?glob|listdir|iterdir",
    Trait.WRITES_FILES: r"write.*|save.*|dump|to_?(file|csv|json|pickle)|copy(2|file|tree)|move"
    r"|rename|extract.*|mkdir|makedirs|chdir|learn|fit|export",
    Trait.TAKES_SOURCE: r"getsource(lines)?",
    Trait.SEEDS: r".*seed.*",
    Trait.TRAINS: r"learn|fit|backward|step|train.*|apply_gradients",
}


def traits_of_call(call: ast.Call, skippable: SkippableCalls) -> Trait:
    """Return what `call` may do. `skippable` knows the notebook's imports."""
    name = called_name(call)
    library_name = skippable.library_name(call.func)
    traits = Trait.NONE
    for trait, pattern in _NAME_PATTERNS.items():
        if re.fullmatch(pattern, name):
            traits |= trait
    if call.args and skippable.is_a_buffer(call.args[0]):
        traits &= ~Trait.READS_FILES
    if name == "open":
        traits |= Trait.WRITES_FILES if has_a_writing_mode(call) else Trait.READS_FILES
    has_a_file_argument = any(keyword.arg == "file" for keyword in call.keywords)
    if has_a_file_argument or library_name.startswith(("shutil.", "subprocess.")):
        traits |= Trait.WRITES_FILES
    if library_name in ("connectx.build", "connectx.tools.build"):
        traits |= Trait.WRITES_FILES | Trait.NAMES_A_PYTHON_FILE
    return traits
