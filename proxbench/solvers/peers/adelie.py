"""adelie (Yang and Hastie 2024)."""

import os
import sys
from pathlib import Path
from typing import ClassVar

from proxbench.solvers.peers.elastic_net import FEATURES, SCRIPTS, ElasticNetPeer
from proxbench.solvers.peers.view import LOSS_NAMES, Feature

PYTHON_VARIABLE = "PROXBENCH_ADELIE_PYTHON"


class Adelie(ElasticNetPeer):
    """adelie's coordinate descent with its pivot rule. A peer, in an environment of its own."""

    title = "adelie"
    library = "adelie"
    takes: ClassVar[dict[str, list[set[Feature]]]] = {
        loss: [FEATURES] for loss in LOSS_NAMES.values()
    }

    @classmethod
    def command(cls) -> list[str]:
        python = Path(os.environ.get(PYTHON_VARIABLE) or sys.executable).expanduser().absolute()
        return [str(python), str(SCRIPTS / "serve_adelie.py")]

    @classmethod
    def how_to_get_it(cls) -> str:
        return (
            "It needs an older numpy, and so an environment of its own: python -m venv adelie-env, "
            f"adelie-env/bin/pip install adelie, and set {PYTHON_VARIABLE}=adelie-env/bin/python"
        )
