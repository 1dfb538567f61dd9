# The ticket machine. Edit it while the server runs: the kiosks take it up between two customers.
version: 1
slots:
  destination:
    ask: Where would you like to go?
    required: true
    differs_from: origin
    values: &stations
      - London
      - Birmingham
      - Brighton
      - Bristol
      - Cambridge
      - Cardiff
      - Edinburgh
      - Glasgow
      - Leeds
      - Liverpool
      - Manchester
      - Newcastle
      - Oxford
      - York
      - The airport
  origin: {values: *stations, ask: "Where are you starting from?"}
  tickets: {type: number, min: 1, max: 10, required: true, ask: "How many tickets?"}
  fare: {values: {single: [one way], return: [round trip]}, ask: "Single or return?"}
  class: {values: [first, standard], ask: "Which class?"}
  day: {type: date, ask: "On which day?"}
examples:
  - "{tickets} tickets to {destination}"
  - "{tickets} {fare} tickets from {origin} to {destination} on {day}"
  - "a {class} class {fare} to {destination} please"
  - "I'd like to go to {destination}"
