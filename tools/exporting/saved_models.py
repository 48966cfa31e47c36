"""Notes the files that Stable-Baselines3 loads, so that their exported forms can ship instead."""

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
    """It wraps the library's `load` methods for good, so it is only for a process of our own."""

    def __init__(self) -> None:
        self._loaded: dict[Path, Any] = {}
        common: Any = sys.modules.get("stable_baselines3.common")
        if common is None:
            return
        algorithm, normalizer = common.base_class.BaseAlgorithm, common.vec_env.VecNormalize
        load_model, load_normalizer = algorithm.load.__func__, normalizer.load

        def model(kind: Any, path: Any, *arguments: Any, **options: Any) -> Any:
            return self._noted(path, load_model(kind, path, *arguments, **options))

        def statistics(load_path: Any, venv: Any) -> Any:
            return self._noted(load_path, load_normalizer(load_path, venv))

        algorithm.load = classmethod(model)
        normalizer.load = staticmethod(statistics)

    def _noted(self, path: Any, loaded: Any) -> Any:
        if isinstance(path, str | os.PathLike):
            name = os.path.abspath(path)
            self._loaded[Path(name if os.path.isfile(name) else f"{name}.zip")] = loaded
        return loaded

    def exported(self) -> dict[Path, bytes]:
        """What each file is to hold in a bundle."""
        files = {}
        for path, loaded in self._loaded.items():
            pickled = pickle.dumps(export_saved_object(loaded), protocol=4)
            files[path] = EXPORTED_MARK + b64encode(zlib.compress(pickled))
        return files
