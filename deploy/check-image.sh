#!/usr/bin/env bash
# Builds the CPU image with buildah and tries it out. It needs root, but no container engine.
#
#   deploy/check-image.sh BASE CLIP WORDS [FLAG...]
#
# BASE is an image, or a folder made by debootstrap. CLIP holds a GRID sentence, which is WORDS.
# The flags go to `buildah build`. Set STORE to a folder to keep the image there.
set -euo pipefail

[[ $# -ge 3 ]] || { sed -n '2,7s/^# \?//p' "$0" >&2; exit 2; }
base=$1 clip=$(realpath "$2") words=$3
shift 3
project=$(dirname "$(dirname "$(realpath "$0")")")
work=$(mktemp -d)
trap 'rm -rf --one-file-system "$work"' EXIT
store=${STORE:-$work}
export BUILDAH_ISOLATION=chroot BUILDAH_FORMAT=docker  # the OCI format has no health check
buildah=(buildah --storage-driver vfs --root "$store/root" --runroot "$store/run")

fail() { echo "FAILED: $*" >&2; exit 1; }

if [[ -d $base ]]; then
    container=$("${buildah[@]}" from scratch)
    "${buildah[@]}" add --quiet "$container" "$base" /
    "${buildah[@]}" config --env PATH=/usr/sbin:/usr/bin:/sbin:/bin "$container"
    "${buildah[@]}" commit --quiet --rm "$container" lipwise-base
    base=localhost/lipwise-base
fi
"${buildah[@]}" build --target cpu --build-arg "BASE=$base" --tag lipwise "$@" "$project"

container=$("${buildah[@]}" from --pull-never localhost/lipwise)
root=$("${buildah[@]}" mount "$container")
install -m 644 "$clip" "$work/clip"
cp /proc/cpuinfo "$work/cpuinfo"

# Runs a command as the image's user, with nothing but loopback, a new /tmp, and a root that is $access.
inside() {
    rm -rf "$work/tmp" && install -d -m 1777 "$work/tmp"
    # shellcheck disable=SC2016
    unshare --net --mount sh -ec '
        ip link set lo up
        mount --bind -o "$1" "$2" "$2"
        mount -t tmpfs -o mode=755 none "$2/run"  # buildah makes a mount point there
        mount --bind "$3" /proc/cpuinfo
        shift 3; exec "$@"' \
        sh "$access" "$root" "$work/cpuinfo" "${buildah[@]}" run --volume "$work/tmp:/tmp" \
        --volume "$work/clip:/clip:ro" --env NUMBA_DEBUG_CACHE=1 "$container" -- "$@"
}

# Expects the words in what the command prints, and that numba found every kernel ready.
hears() {
    local expected=$1 output
    shift
    output=$(inside "$@" 2>&1) || fail "$* gave: $output"
    grep -v '^\[cache\]' <<<"$output" | tee "$work/said"
    grep -qE "$expected" "$work/said" || fail "it did not hear: $expected"
    ! grep 'data saved' <<<"$output" || fail "those kernels were not in the image"
    grep -m 1 -o "lipwise-kernels-${level}[^/]*" <<<"$output" || fail "no kernel was loaded for $level"
}

echo "== It is not root, and with a writable root it still writes only to /tmp"
access=rw level=
[[ $(inside id -u) == 10001 ]] || fail "the user is not 10001"
touch "$work/before"
hears "^$words\$" with-kernels lipwise transcribe /clip --grammar grid
written=$(find "$root" -xdev \( -uid 10001 -o -cnewer "$work/before" \) -print)
[[ -z $written ]] || fail "it wrote $written"

echo "== With a read-only root, dictation is ready"
access=ro
inside grep -q ' / [^ ]* ro,' /proc/mounts || fail "the root is not read-only"
hears '[a-z]' with-kernels lipwise transcribe /clip --grammar dictation --reject-below 0
! grep -E 'Preparing|cannot be written' "$work/said" || fail "the cache of dictation was not in the image"

echo "== The server turns healthy, hears a stream, and stops cleanly"
# shellcheck disable=SC2016
hears "^$words\$" env LIPWISE_HOST=127.0.0.1 sh -ec '
    health="python -IS /opt/lipwise/image/health.py"
    if $health 2>/dev/null; then exit 1; fi
    with-kernels timeout 300 lipwise serve --workers 2 --grammar grid & server=$!
    trap "kill $server" EXIT
    until $health 2>/dev/null; do kill -0 $server; sleep 1; done
    lipwise stream /clip
    trap - EXIT; kill $server; wait $server'

for lesser in avx512f:x86-64-v3 avx2:x86-64-v2; do
    missing=${lesser%:*} level=${lesser#*:}
    [[ -d $root/opt/lipwise/kernels/$level ]] || continue
    echo "== On a CPU that says it has no $missing"
    sed "s/ $missing\b//" /proc/cpuinfo >"$work/cpuinfo"
    hears "^$words\$" with-kernels lipwise transcribe /clip --grammar grid
done
echo "The image passed. Its files take $(du -sm "$root" | cut -f 1) MB."
"${buildah[@]}" rm "$container" >/dev/null
