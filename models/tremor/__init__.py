"""Rest tremor: live (`live`), and as the features of a study (`features`). Neither needs scikit-learn."""
