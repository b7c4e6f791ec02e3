"""A script that writes the bundled data set wdbc in LIBSVM format, from scikit-learn's copy."""

from pathlib import Path

from sklearn.datasets import load_breast_cancer

TARGET = Path(__file__).parents[1] / "proxbench" / "data" / "bundled" / "wdbc.libsvm"
CREDIT = "# Breast Cancer Wisconsin (Diagnostic). Wolberg, Street and Mangasarian 1995. CC BY 4.0."


def main() -> None:
    lines = [CREDIT]
    for row, benign in zip(*load_breast_cancer(return_X_y=True), strict=True):
        pairs = (f"{j}:{value}" for j, value in enumerate(row.tolist(), start=1) if value)
        lines.append(" ".join(["-1" if benign else "+1", *pairs]))
    TARGET.write_text("\n".join(lines) + "\n", encoding="ascii")


if __name__ == "__main__":
    main()
