"""The learners of the raw track, one to a file. Each needs a `Recipe`, and a `VecEnv` with
`info["cost"]`.

J is the mean cost of an episode, d the budget, and A and A_c the advantages of reward and cost.
"""
