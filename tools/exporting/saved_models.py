"""Note the files that Stable-Baselines3 loads, so that their exported forms can ship instead.

Kaggle's runner lacks that library. So a trial watches calls such as `PPO.load("model.zip")`, and
the built file gets an exported policy under the same file name.
"""

from __future__ import annotations

import os
import pickle
import sys
import zlib
from base64 import b64encode
from pathlib import Path
from typing import Any

from connectx.agents.exported.saved_models import EXPORTED_MARK
from connectx.tools.exporting.stable_baselines import export_saved_object


class SavedModelWatcher:
    """Records each model and `VecNormalize` that is loaded from a file.

    It wraps the library's `load` methods for good, so it is only for a process of our own.
    """

    def __init__(self) -> None:
        self._loaded: dict[Path, Any] = {}
        common: Any = sys.modules.get("stable_baselines3.common")
        if common is None:
            return
        algorithm = common.base_class.BaseAlgorithm
        normalizer = common.vec_env.VecNormalize
        load_model = algorithm.load.__func__
        load_normalizer = normalizer.load

        def watched_load_model(cls: Any, path: Any, *arguments: Any, **options: Any) -> Any:
            return self._record(path, load_model(cls, path, *arguments, **options))

        def watched_load_normalizer(load_path: Any, venv: Any) -> Any:
            return self._record(load_path, load_normalizer(load_path, venv))

        algorithm.load = classmethod(watched_load_model)
        normalizer.load = staticmethod(watched_load_normalizer)

    def _record(self, path: Any, loaded: Any) -> Any:
        if isinstance(path, str | os.PathLike):
            name = os.path.abspath(path)
            if not os.path.isfile(name):
                name += ".zip"  # The library adds this by itself.
            self._loaded[Path(name)] = loaded
        return loaded

    def exported(self) -> dict[Path, bytes]:
        """Return what each of those files is to hold in a built file."""
        files = {}
        for path, loaded in self._loaded.items():
            pickled = pickle.dumps(export_saved_object(loaded), protocol=4)
            files[path] = EXPORTED_MARK + b64encode(zlib.compress(pickled))
        return files
