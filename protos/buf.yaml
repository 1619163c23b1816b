version: v2
modules:
  - path: .
    excludes:
      - bin
      - obj
      - third_party
  # Copies from github.com/googleapis/googleapis, under their own licence.
  - path: third_party
    lint:
      ignore:
        - third_party
lint:
  use:
    - STANDARD
    - COMMENT_ENUM
    - COMMENT_MESSAGE
    - COMMENT_RPC
    - COMMENT_SERVICE
breaking:
  use:
    - FILE
