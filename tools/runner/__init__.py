"""This package describes Kaggle's side: what its runner has, and how it loads and calls an agent.

The runner is the machine on which Kaggle plays a submission, and `specification` lists what it has.
`program` loads a user's agent. It is copied into every built file, with `import_scope` and
`calling_convention`, so an agent is loaded the same way here and on Kaggle.
"""
