"""Every script in examples/ runs from an empty folder, and prints or writes something."""

import runpy
from pathlib import Path

import pytest

import shipwind

FOLDER = Path(__file__).parent.parent / "examples"
OWN_LEARNER = FOLDER / "own_learner.py"
# The planner's tests and those below run these, and check what they find.
TESTED_ELSEWHERE = {"other_ship.py", "other_system.py", "paper.py", OWN_LEARNER.name}
EXAMPLES = [path for path in sorted(FOLDER.glob("*.py")) if path.name not in TESTED_ELSEWHERE]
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
def test_example_runs(example, run_script):
    printed = run_script(example, *ARGUMENTS.get(example.name, ()))
    assert printed or any(run_script.folder.iterdir())


def test_the_own_learners_seeds_are_one_method_in_a_comparison(tmp_path):
    example = runpy.run_path(str(OWN_LEARNER))
    for seed in (0, 1):
        example["train"](example["Args"](out=tmp_path, decisions=2048, ships=8, rollout=64), seed)
    results = shipwind.compare(
        {"crpo": f"{tmp_path}/{{task}}/{{seed}}/model.pt"},
        shipwind.Conditions(constrained=True, max_steps=16),
        loader=f"{OWN_LEARNER}:load",
        episodes=1,
        workers=0,
        out=tmp_path / "out",
    )
    assert [row.policy for row in results.episodes] == ["crpo@0", "crpo@1"]
    assert "Keeps each action for 8 steps: crpo." in str(results)
    assert len(results.curves) == 2
    assert "crpo" in (tmp_path / "out" / "table.tex").read_text(encoding="utf-8")


def test_the_own_learner_bootstraps_a_truncated_episode_and_not_a_terminated_one():
    import torch

    example = runpy.run_path(str(OWN_LEARNER))
    # Three ships: the first sails on, and in the first row one is truncated and one terminated.
    ended = torch.tensor([[False, True, True], [False] * 3])
    terminated = torch.tensor([[False, False, True], [False] * 3])
    values = torch.tensor([2.0, 8.0, 20.0])[:, None, None].expand(3, 3, 2)
    args = example["Args"](discount=0.5, gae_lambda=0.5)
    found = example["advantages_of"](torch.ones(2, 3, 2), values, terminated, ended, args)
    assert found[0].tolist() == [[3.75] * 2, [3.0] * 2, [-1.0] * 2]
