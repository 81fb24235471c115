# shellcheck shell=bash
# Keeps $1 as the receipt of a move to this server.
mkdir -p @@DATA@@ && echo "$1" >@@RECEIPT@@.new && sync @@RECEIPT@@.new && mv @@RECEIPT@@.new @@RECEIPT@@
