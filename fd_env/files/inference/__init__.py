"""Works out the columns of a table whose user has not said which they are."""

from fd_env.files.inference.layouts import infer_layout
