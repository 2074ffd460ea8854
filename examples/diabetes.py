"""Select among the ten predictors of the diabetes data, and print the summary.

With a file name, as in `python examples/diabetes.py path.png`, it draws the path too.
"""

import argparse

import bavamio

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("picture", nargs="?", help="where to draw the path; needs matplotlib")
picture = parser.parse_args().picture

results = bavamio.ols("y ~ .", data=bavamio.datasets.load_diabetes()).fit()
print(results.summary())

if picture:
    try:
        ax = results.plot_path()
    except ModuleNotFoundError as error:
        parser.exit(1, f"{error}\n")
    ax.figure.savefig(picture, dpi=130)
