# The workflows are in workflow/. This file serves commands and modules that name it here.
import re
import sys

# A cluster's job names its rule and wildcards. A plain `include:` would leave the default target behind.
if any(re.fullmatch("simulate|simulate_setting:.*", word) for word in sys.argv):
    workflow.include("workflow/simulation.smk", overwrite_default_target=True)
else:
    workflow.include("workflow/Snakefile", overwrite_default_target=True)
