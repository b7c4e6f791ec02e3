"""The diabetes data of Efron, Hastie, Johnstone and Tibshirani (2004), which scikit-learn ships."""


def diabetes(seed):
    from sklearn.datasets import load_diabetes

    return load_diabetes(return_X_y=True)
