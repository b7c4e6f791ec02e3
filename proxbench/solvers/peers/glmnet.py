"""glmnet, in R (Friedman, Hastie and Tibshirani 2010)."""

from typing import ClassVar

from proxbench.solvers.peers.elastic_net import FEATURES, SCRIPTS, ElasticNetPeer
from proxbench.solvers.peers.view import LOSS_NAMES, Feature


class Glmnet(ElasticNetPeer):
    """glmnet's coordinate descent with strong rules. A peer, which needs R."""

    title = "glmnet"
    library = "glmnet"
    takes: ClassVar[dict[str, list[set[Feature]]]] = {
        loss: [FEATURES | {Feature.NONNEGATIVE}] for loss in LOSS_NAMES.values()
    }

    @classmethod
    def command(cls) -> list[str]:
        return ["Rscript", str(SCRIPTS / "serve_glmnet.R")]

    @classmethod
    def how_to_get_it(cls) -> str:
        return (
            'It needs Rscript on the PATH, and install.packages("glmnet") in R. On Debian or '
            "Ubuntu, apt install r-cran-glmnet gives both"
        )
