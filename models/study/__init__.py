"""One evaluation harness for every study: a paper's protocol beside one that holds whole people out.

Needs scikit-learn (the extra `studies`).
"""
