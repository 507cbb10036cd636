"""Every picture in docs/images, made afresh by `make pictures`.

Each module here has `draw(folder: Path)`, which writes its PNG files into that folder. It is called
in a scratch copy of the clone's data/ and workflows/, and may leave what it likes in out/.
"""
