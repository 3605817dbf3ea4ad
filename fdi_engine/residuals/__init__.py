"""The kinds of `residuals`. Module `foo_bar` is the kind `foo-bar`."""
