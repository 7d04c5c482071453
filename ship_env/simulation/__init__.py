"""Episodes, as compiled functions over state arrays.

    step, reset, batch    one ship's step and reset, and the step of many
    sensing, vessels      ray casting and continuous collision detection: for land, and for vessels
    failures              which thruster fails and when, and the thrust that is then delivered
    observation, reward   the observation's fields; arrival, the reward and the cost
    records               the state arrays field by field, and the observation's scales
    batch_state           allocates and owns those arrays, for the single and the vector env
    bridge, interlock     what a controller may read, and the guard against unauthorised steps

It may import `maps`, `tasks`, `physics` and all below them.
"""
