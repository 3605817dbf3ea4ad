"""The kinds of `detectors`. Module `foo_bar` is the kind `foo-bar`."""
