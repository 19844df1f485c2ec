name: First run on a real board
description: Tell us how it went, whether it worked or not.
title: "First run: "
body:
  - type: markdown
    attributes:
      value: Issues are public. Do not attach templates, keys or recordings of your pulse.
  - type: input
    id: board
    attributes:
      label: Board
      placeholder: Adafruit Feather ESP32 V2, with MicroPython 1.28.0
    validations:
      required: true
  - type: input
    id: sensor
    attributes:
      label: Sensor
      description: The breakout's maker and any markings, since clones differ. Where did you wear it?
      placeholder: MH-ET LIVE MAX30102, on the inside of the wrist
    validations:
      required: true
  - type: input
    id: laptop
    attributes:
      label: Laptop
      placeholder: Windows 11 on x86-64, Python 3.12
    validations:
      required: true
  - type: checkboxes
    id: worked
    attributes:
      label: What worked?
      options:
        - label: "`pulselock flash` finished."
        - label: "`pulselock doctor` found my pulse."
        - label: "`pulselock enroll` made a template."
        - label: "`pulselock verify` recognised me."
        - label: The guard locked my screen when I took the band off.
        - label: "`pulselock hil` passed."
  - type: textarea
    id: report
    attributes:
      label: The doctor's report
      description: >-
        With the band plugged in and a fingertip on the sensor, run
        `pulselock doctor --report report.json`. Read the file, and drag it here.
    validations:
      required: true
  - type: textarea
    id: trouble
    attributes:
      label: What went wrong, or surprised you?
      description: >-
        Give the command and all that it printed. If `pulselock hil` failed, attach
        pulselock-hil.xml as a zip file.
