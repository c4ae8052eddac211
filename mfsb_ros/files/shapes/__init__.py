"""The files that shapes are read from: tables, pictures, texts, clouds and meshes."""
