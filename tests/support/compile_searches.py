"""Compiles every kind's search side by side, so that the test processes do not each compile them all."""

from concurrent.futures import ProcessPoolExecutor

from replan.configs import EXAMPLES
from replan.loading import load
from replan.solvers.engine import prepare
from replan.solvers.registry import SHIPPED, kind_named
from replan.solvers.search.kernel.jit import kind_of

if __name__ == "__main__":
    owners = {kind_of(kind_named(name).load_kernels) for name in SHIPPED}
    owners.remove("lines")  # `tires` compiles it too.
    mixing = EXAMPLES / "toothpaste-mixing"  # Its plant needs the search with mixers too.
    plants = {"filling": load(mixing / "case.json", config=mixing / "plant.toml").plant}
    with ProcessPoolExecutor(len(owners)) as pool:
        for done in [pool.submit(prepare, name, print, plants.get(name)) for name in sorted(owners)]:
            done.result()
    prepare("lines", lambda _: None)
