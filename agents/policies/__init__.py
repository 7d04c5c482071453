"""What steers a ship. `loading.load_policies` turns what a user gives into `Policy` objects.

| Module | Holds |
|---|---|
| `drivers` | `Driver`, the interface of a policy, with the baseline's and the reckless ones |
| `rivals/` | The tuned controllers with no proof: MPC, CBF, velocity obstacles and others |
| `array_agent`, `features`, `learners` | Trained networks, their inputs, and `ppo@2` |
| `names` | `+shield` and the other suffixes, and the files that a name stands for |
| `user_code`, `sb3_models` | Users' functions, files and Stable-Baselines3 models |
| `serialisation` | Pickling those for workers, and hashing them |

It imports no other folder here. torch loads only with a user's own model, and CasADi with a rival.
"""
