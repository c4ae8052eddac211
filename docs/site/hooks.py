"""Make the site of the repository's own pages, whose links are written to work in a checkout.

The pages outside docs/ are added. Any other file that a page links to gets a page of its own, so
the site needs no repository behind it. The menu is the README's table of the manual.
"""

import posixpath
import re
from pathlib import Path

from mkdocs.structure.files import File

ROOT = Path(__file__).resolve().parents[2]
ADDED = {
    "README.md": "index.md",
    "CHANGELOG.rst": "changelog.md",
    "CONTRIBUTING.md": "contributing.md",
    "docs/site/api.md": "api.md",
}
LINK = re.compile(r"(?<=\]\()[^)#:\s]+(?=[)#])")  # the path of a relative link
LANGUAGES = {".py": "python", ".xml": "xml", ".yaml": "yaml", ".json": "json", ".toml": "toml"}


def on_config(config):
    rows = re.findall(r"^\| \[(.+?)\]\(docs/(\w+\.md)\) \|", read("README.md"), re.MULTILINE)
    config.nav = [
        {"Home": "index.md"},
        {"Manual": [{title.replace("`", ""): page} for title, page in rows]},
        {
            "Project": [
                {"API reference": "api.md"},
                {"Changelog": "changelog.md"},
                {"Contributing": "contributing.md"},
            ]
        },
    ]


def on_files(files, config):
    waiting = [f"docs/{file.src_uri}" for file in files.documentation_pages()] + list(ADDED)
    seen = set(waiting)
    while waiting:
        path = waiting.pop()
        text, targets = with_site_links(markdown(path), path)
        if original := files.get_file_from_path(site_path(path)):
            files.remove(original)
        files.append(File.generated(config, site_path(path), content=text))
        waiting += [target for target in targets - seen if is_source(target)]
        seen |= targets


def read(path):
    return (ROOT / path).read_text(encoding="utf-8")


def is_source(path):
    """Whether a file of the repository is no part of the manual."""
    if path in ADDED:
        return False
    return not path.startswith("docs/") or path.startswith("docs/site") or path.endswith(".py")


def site_path(path):
    if is_source(path):
        # MkDocs leaves out the names that begin with a dot, as that of .ci/ does.
        return f"source/{path.lstrip('.')}.md"
    return ADDED.get(path, path.removeprefix("docs/"))


def markdown(path):
    if path == "CHANGELOG.rst":  # its title is all that does not read as Markdown
        return re.sub(r"\^+\n(.+)\n\^+", r"# \1", read(path))
    if not is_source(path):
        return read(path)
    heading = f"---\nsearch: {{exclude: true}}\n---\n# `{path}`\n\n"
    if (ROOT / path).is_dir():
        names = sorted(entry.name for entry in (ROOT / path).iterdir())
        links = [f"- [`{name}`]({Path(path).name}/{name})\n" for name in names if name[0].isalnum()]
        return heading + "".join(links)
    return f"{heading}`````{LANGUAGES.get(Path(path).suffix, 'text')}\n{read(path)}\n`````\n"


def with_site_links(text, path):
    """Return a page with its links as the site needs them, and the files that they lead to."""
    targets = set()

    def relink(link):
        target = posixpath.normpath(posixpath.join(posixpath.dirname(path), link[0]))
        if target.startswith("..") or not (ROOT / target).exists():
            return link[0]  # MkDocs reports it
        targets.add(target)
        return posixpath.relpath(site_path(target), posixpath.dirname(site_path(path)))

    if is_source(path) and (ROOT / path).is_file():
        return text, targets
    return LINK.sub(relink, text), targets
