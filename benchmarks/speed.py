"""gypsum beside GRASS and the I/O floor, in turn, on one full-size Landsat TM scene.

Needs ../shared and Debian's grass-core. "× GRASS" is the median of the rounds' own ratios,
each to GRASS on the same input.
"""

import sys
from pathlib import Path

from measure import (
    GYPSUM,
    SAME_JOB,
    SHARED,
    Cost,
    folder_and_rounds,
    full_scene,
    measure,
    paired_ratio,
    typical,
    work_folder,
)
from striped_scene import check_product, striped_scene


def main(kept: Path | None, rounds: int) -> None:
    with work_folder(kept) as work:
        scene, output = full_scene(work / "scene"), work / "output"
        striped = striped_scene(scene, work / "striped")
        jobs = {
            "GRASS": ["bash", SHARED / "tools/grass_chain.sh", scene, output],
            "I/O floor": [sys.executable, SHARED / "tools/io_floor.py", scene, output],
            "gypsum, same job": [GYPSUM, "process", scene, "-o", output, *SAME_JOB],
            "gypsum, full chain": [GYPSUM, "process", scene, "-o", output],
            "GRASS, striped": ["bash", SHARED / "tools/grass_chain.sh", striped, output],
            "gypsum, striped": [GYPSUM, "process", striped, "-o", output],
        }
        costs: dict[str, list[Cost]] = {name: [] for name in jobs}
        sizes_mb = {}
        for _ in range(rounds):
            for name, command in jobs.items():
                costs[name].append(measure(*command, fresh=output))
                if name == "gypsum, striped":
                    check_product(output)
                files = [path for path in output.rglob("*") if path.is_file()]
                sizes_mb[name] = sum(path.stat().st_size for path in files) / 1e6
    print(
        f"{'':20}{'wall s':>8}{'× GRASS':>9}{'peak MB':>9}{'files MB':>10}{'of GRASS':>10}  rounds"
    )
    for name, runs in costs.items():
        wall_s, peak_mb = typical(runs)
        grass = "GRASS, striped" if name.endswith("striped") else "GRASS"
        speed = paired_ratio(costs[grass], runs)
        print(
            f"{name:20}{wall_s:8.1f}{speed:9.2f}{peak_mb:9.0f}{sizes_mb[name]:10.0f}"
            f"{sizes_mb[name] / sizes_mb[grass]:10.2f}  "
            + " ".join(f"{run.wall_s:.1f}" for run in runs)
        )


if __name__ == "__main__":
    main(*folder_and_rounds(__doc__))
