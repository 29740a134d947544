"""The paper's graphs and methods, and the results that its authors published."""

from typing import NamedTuple


class PaperGraph(NamedTuple):
    """One graph of the experiments, with the figures that the paper gives for it."""

    name: str
    file: str  # The file's name at its publisher.
    size: tuple[int, int, int] | None  # Nodes, edges and triangles.
    median_true_nodes: int | None
    temporal: bool = False

    @property
    def protocol(self) -> str:
        """The protocol of the paper's main experiment on this graph."""
        return "temporal" if self.temporal else "holdout"


REAL_GRAPHS = (
    PaperGraph("Ch-Ch-Miner", "ChCh-Miner_durgbank-chem-chem.tsv", (1510, 48512, 568466), 3),
    PaperGraph("P-P-Pathways", "PP-Pathways_ppi.csv", (21521, 338624, 2394642), 2),
    PaperGraph("Caltech36", "socfb-Caltech36.mtx", (762, 16651, 119562), 2),
    PaperGraph("Penn94", "socfb-Penn94.mtx", (41536, 1362220, 7207796), 2),
    PaperGraph("Cornell5", "Cornell5.mat", None, None),  # A large graph that the paper lacks.
    PaperGraph("email", "ia-email-univ.mtx", (1133, 5451, 5343), 1),
    PaperGraph("CollegeMsg", "CollegeMsg.txt", (1899, 13838, 14319), 1, temporal=True),
    PaperGraph("Email-EU", "email-Eu-core-temporal.txt", (1005, 32128, 105461), 1, temporal=True),
)
GPA = PaperGraph("GPA", "gpa.parquet", None, 1)
GPA_NODES = 5000
LINK_SEEDS = 100
GRAPHS = (*REAL_GRAPHS, GPA)

DIFFUSIONS = ("pairseed", "trpr", "trprw", "mul", "max")
LOCAL_METHODS = ("aa", "pa", "js", "aa-max", "aa-mul", "js-max", "js-mul")
METHODS = DIFFUSIONS + LOCAL_METHODS
NODE_METHODS = ("single", "sum", "max", "star", "trpr")

# Success on Ch-Ch-Miner by protocol and k, in the order of METHODS, read from the figure in
# 1-ChemChem.ipynb at github.com/nassarhuda/pairseed. The authors' two runs differ by up to 0.07.
CH_CH_MINER = {
    ("holdout", 25): (0.82, 0.82, 0.85, 0.82, 0.83, 0.84, 0.58, 0.80, 0.83, 0.84, 0.68, 0.75),
    ("holdout", 5): (0.60, 0.61, 0.69, 0.59, 0.60, 0.61, 0.26, 0.56, 0.56, 0.64, 0.39, 0.45),
    ("loeto", 5): (0.95, 0.95, 0.93, 0.95, 0.96, 0.95, 0.79, 0.86, 0.92, 0.93, 0.75, 0.85),
}
CH_CH_MINER_TOLERANCE = 0.08
