"""Right-or-wrong scores of 20 classifiers on each item of scikit-learn's digits, in two passes."""

import time

import numpy as np


def models():
    from sklearn import discriminant_analysis as discriminant
    from sklearn import ensemble, linear_model, naive_bayes, neighbors, neural_network, svm, tree

    return [
        *(
            svm.SVC(C=c, kernel=k)
            for c, k in [(0.1, "rbf"), (1, "rbf"), (10, "rbf"), (1, "linear")]
        ),
        *(neighbors.KNeighborsClassifier(k) for k in (1, 7, 25)),
        *(ensemble.RandomForestClassifier(n, random_state=0) for n in (10, 100)),
        ensemble.ExtraTreesClassifier(100, random_state=0),
        *(linear_model.LogisticRegression(C=c, max_iter=1000) for c in (0.05, 5)),
        linear_model.RidgeClassifier(),
        linear_model.Perceptron(random_state=0),
        neural_network.MLPClassifier(50, max_iter=1000, random_state=0),
        discriminant.LinearDiscriminantAnalysis(),
        naive_bayes.GaussianNB(),
        naive_bayes.MultinomialNB(),
        *(tree.DecisionTreeClassifier(max_depth=depth, random_state=0) for depth in (6, None)),
    ]


def record():
    """[score or seconds, classifier, item]. Five folds keep each item out of its training."""
    from sklearn import datasets, model_selection

    images, labels = datasets.load_digits(return_X_y=True)
    folds = model_selection.RepeatedStratifiedKFold(n_splits=5, n_repeats=2, random_state=0)
    table = []
    for model in models():
        cells = []
        for train, test in folds.split(images, labels):
            model.fit(images[train] / 16, labels[train])
            for item in test:
                began = time.process_time()
                (guess,) = model.predict(images[[item]] / 16)
                cells.append([guess == labels[item], max(time.process_time() - began, 1e-6)])
        table.append(cells)
    return np.moveaxis(np.array(table, dtype=float), -1, 0)
