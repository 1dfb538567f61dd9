# Every key of version 1. Never edit this file: builders have forms like it.
version: 1
slots:
  origin: {values: places-1.csv, ask: "Where are you travelling from?"}
  destination: {values: [Leeds, {London: [the big smoke]}], required: true, differs_from: origin}
  count: {type: number, min: 1, max: 9}
  time: {type: time, min: "06:00", max: "20:00"}
  born: {type: date, past: true}
  code: {type: code, length: 4}
  phone: {type: phone}
  name: {type: name}
examples:
  - "{count} tickets from {origin} to {destination}"
