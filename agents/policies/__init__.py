"""What steers a ship: drivers, rivals, the shipped agents, and users' code and models.

It imports no other folder here. torch loads only with a user's own model, and CasADi with a rival.
"""
