"""Every script in examples/ runs from an empty folder, and prints or writes something."""

from pathlib import Path

import pytest

# The planner's tests run these, and check what they find.
TESTED_ELSEWHERE = {"other_ship.py", "other_system.py", "paper.py"}
EXAMPLES = [
    path
    for path in sorted((Path(__file__).parent.parent / "examples").glob("*.py"))
    if path.name not in TESTED_ELSEWHERE
]
# The arguments that shorten the slow ones.
ARGUMENTS = {
    "compare_policies.py": ["1"],
    "dagger.py": ["2", "2"],
    "minari_dataset.py": ["2"],
    "own_driver.py": ["1"],
    "own_task.py": ["1"],
    "train_cnn.py": ["1"],
    "train_her.py": ["3016"],
    "train_sb3.py": ["4000"],
}


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda example: example.name)
def test_example_runs(example, run_python):
    done = run_python(example, *ARGUMENTS.get(example.name, ()))
    assert done.stdout or any(run_python.folder.iterdir())
