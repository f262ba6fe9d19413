# Reads a program's --help, then copies a page with those options in place of @OPTIONS@.
NR == FNR {
    if (sub(/^ +-/, "-") && match($0, /  +/)) {
        option = substr($0, 1, RSTART - 1)
        gsub(/-/, "\\-", option)
        options = options ".TP\n.B " option "\n" substr($0, RSTART + RLENGTH) "\n"
    }
    next
}
$0 == "@OPTIONS@" { printf "%s", options; next }
{ print }
