# shellcheck shell=bash
# The server's web page: its types, its form, and its use in headless Chromium. The Node client plays the ranks.
source scripts/lib/node.sh

web_tools=tests/web/node_modules/.bin

if needs "the web page's checkers" has_npm && needs "the web page's checkers" install_locked tests/web; then
  check "tsc, on the web page" "$web_tools/tsc" --project tests/web
  check "eslint, on the web page" "$web_tools/eslint" --config tests/web/eslint.config.js Server/Api/Web tests/web
  needs Chromium install_debian chromium fonts-dejavu-core && needs "the Node client" has_node_client &&
    check "the Node client, for the web page's ranks" build_node_client && node_tests tests/web
fi
