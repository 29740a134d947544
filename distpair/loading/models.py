"""Find pretrained models, and learn the ones that a stored graph keeps."""

from distpair.graph.edge_list import EdgeList
from distpair.methods.registry import known_methods
from distpair.methods.scorer import Scorer
from distpair.options.scoring import MethodOptions
from distpair.requests.scoring import Request
from distpair.runs.models import pretrained_models
from distpair.runs.stored_graph import GraphFiles, StoredGraph
from distpair.storage.folder import Folder


def named_models(request: Request) -> dict[str, bytes]:
    """Read the models in the folder that the request's `model` names, if it names one."""
    path = request.model
    return {} if path is None else pretrained_models(Folder(path, request.input.storage_options))


def own_models(graph: EdgeList | StoredGraph, options: MethodOptions) -> dict[str, bytes]:
    """Return the models stored with the graph, if these options would learn the same ones."""
    return graph.models() if options.random_seed == MethodOptions().random_seed else {}


def learn_models(files: GraphFiles) -> dict[str, bytes]:
    """Learn every model of a stored graph. A model for single nodes serves pairs too."""
    learners = [name for name, method in known_methods(node_seeds=True).items() if method.learns]
    return Scorer(
        files.csr, learners, MethodOptions(), node_seeds=True, annotations=files.annotations
    ).learn()
