# shellcheck shell=bash
# What the slow checks share. Source it from the project's root.

OUT=$PWD/target/slow

# The features that only add. `track_holds` changes the paths that run.
FEATURES=${AQS_FEATURES:-serde,arc_lock}

# Installs those of the named Debian packages that are missing.
install_packages() {
    local sudo=()
    [[ $(dpkg-query -Wf '${db:Status-Status}\n' "$@" 2>&1 | sort -u) == installed ]] && return
    ((EUID == 0)) || sudo=(sudo)
    "${sudo[@]}" apt-get update
    "${sudo[@]}" apt-get install --yes --no-install-recommends "$@"
}

# unpack_packages DIRECTORY ARCHITECTURE PACKAGE...
# Unpacks Debian packages without installing them, unless DIRECTORY exists. apt works on private
# lists, so the system needs neither the foreign architecture nor a downgrade.
unpack_packages() {
    local directory=$1 architecture=$2 work=$1.partial deb
    shift 2
    [[ -d $directory ]] && return
    rm -rf "$work"
    mkdir -p "$work"/{lists/partial,cache/archives/partial,root}
    local apt=(
        apt-get -qq -o Dir::State::Lists="$work/lists" -o Dir::Cache="$work/cache"
        -o APT::Architecture="$architecture" -o APT::Architectures="$architecture"
        -o APT::Sandbox::User="$(id -un)"
    )
    "${apt[@]}" update
    (cd "$work" && "${apt[@]}" download "$@")
    for deb in "$work"/*.deb; do
        dpkg -x "$deb" "$work/root"
    done
    mv "$work/root" "$directory"
    rm -rf "$work"
}

install_debian_rust() {
    install_packages rustc-web cargo-web rust-web-src
}

# Debian's toolchain comes with the standard library's source. Unstable flags need RUSTC_BOOTSTRAP.
debian_cargo() {
    RUSTC_BOOTSTRAP=1 RUSTC=/usr/bin/rustc /usr/bin/cargo "$@"
}

# Prints the arguments that select the unit tests and every test binary but those named.
tests_except() {
    local path name
    echo --lib
    for path in tests/*.rs tests/*/main.rs; do
        name=${path#tests/}
        name=${name%%[./]*}
        [[ " $* " == *" $name "* ]] || echo --test "$name"
    done
}
