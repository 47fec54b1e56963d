"""Run by each kernel of the tests: a deprecation in a cell or in the package is an error."""

import warnings

for _category in (DeprecationWarning, PendingDeprecationWarning, FutureWarning):
    warnings.filterwarnings("error", category=_category, module=r"qvigames|__main__")
