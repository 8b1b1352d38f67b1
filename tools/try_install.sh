#!/usr/bin/env bash
# Installs PACKAGE, a wheel, an sdist or a git URL, into a new environment outside the checkout, and uses it.
#   try_install.sh PYTHON PACKAGE [PIP-OPTION...]
set -euo pipefail
checkout=$(cd "$(dirname "$0")/.." && pwd)
python=${1:?usage: try_install.sh PYTHON PACKAGE [PIP-OPTION...]}
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

"$python" -m venv "$work/venv"
[[ $2 != *.whl ]] || export CC=false # a wheel must need no compiler
"$work/venv/bin/pip" install --quiet --disable-pip-version-check --no-compile "${@:2}"
PATH=$work/venv/bin:$PATH
cd "$work"

mkdir photos
cp "$checkout/samples/procedural.png" photos/image.png
for options in "-q 8 --scheme huffpos" "-q 8" --lossless; do
    # shellcheck disable=SC2086  # the options are several words
    cabac compress -f photos/image.png $options -o image.cabac
    cabac verify image.cabac --against photos/image.png
    cabac decompress -f image.cabac -o restored.png
    cabac info image.cabac
done
cabac archive photos vault
cabac restore vault restored
diff -r photos restored
cabac bench photos --seeds 0 -q 8 --scheme huffpos --contexts
for file in man/man1/cabac.1 mime/packages/cabac.xml thumbnailers/cabac.thumbnailer; do
    test -s "venv/share/$file"
done

pip install --quiet --disable-pip-version-check --no-compile pytest
python -m pytest -q --noconftest -p no:cacheprovider "$checkout/tests/test_golden.py" -k "not reference"
