format: jb-book
root: chapters/index
parts:
  - caption: The papers
    chapters:
      - file: chapters/holling_iv
      - file: chapters/carry_over
      - file: chapters/fear_floor
      - file: chapters/anti_predator
      - file: chapters/cooperation
  - caption: Side by side
    chapters:
      - file: chapters/fear
      - file: chapters/errata
      - file: chapters/gallery
  - caption: Background
    chapters:
      - file: chapters/methods
      - file: chapters/references
