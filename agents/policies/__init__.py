"""What steers a ship. `loading.load_policies` turns what a user gives into `Policy` objects.

Each has a `Driver`: one of `drivers` or `rivals/`, or one around an `array_agent` or `user_code`.
It imports no other folder here. torch loads only with a user's own model, and CasADi with a rival.
"""
