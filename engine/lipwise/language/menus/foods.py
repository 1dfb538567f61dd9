"""Words for food and drink. One that a menu lacks is asked about, and never taken for a similar name."""

from lipwise.language.menus.words import stem

_DISHES = """
    ale americano bagel baguette beer biscotti biscuit bowl bread breadsticks brownie bun burger burrito
    cake calzone candy cappuccino casserole cereal chai champagne cheeseburger cheesecake chili chips
    chowder churro cider cocktail cocoa coffee coke cola coleslaw combo cookie cornbread crackers crepe
    croissant cupcake curry danish dessert dog donut doughnut dumplings enchilada espresso fajita falafel
    fanta frappe frappuccino fries gatorade gelato gin granola gyro hamburger hotdog juice kebab kombucha
    lasagna latte lemonade macaroni macchiato margarita martini matcha meal milkshake mocha muffin nachos
    noodles nuggets oatmeal omelet omelette pancakes panini pasta pastry pepsi pie pita pizza popcorn
    porridge pretzel pudding quesadilla quiche ramen ravioli ribs rings risotto roll rum salad sandwich
    scone shake slushie smoothie soda sorbet soup spaghetti sprite stew sub sundae sushi taco tart tea
    tenders tequila tiramisu toast tortilla vodka waffle water whiskey wine wings wrap yogurt
"""
_INGREDIENTS = """
    agave aioli almond anchovies apple apricot artichoke arugula asparagus avocado bacon banana barbecue
    basil beans beef beets berry blackberry blueberry brie brisket broccoli butter butterscotch cabbage
    capers caramel carrot cashew cauliflower celery cheddar cheese cherry chicken chickpeas chipotle chives
    chocolate chorizo cilantro cinnamon clams coconut cod corn crab cranberry cream creamer croutons crust
    cucumber decaf diet dill dressing duck egg eggplant feta fig fish foam fruit fudge garlic ginger
    gingerbread goat gorgonzola gouda grape grapefruit gravy guacamole ham hazelnut hemp herbal honey
    horseradish hummus iced jalapeno jam jelly kale ketchup kimchi kiwi lamb lavender lemon lettuce lime
    lobster macadamia mango maple marinara marshmallow mayo mayonnaise meat meatballs melon milk mint
    mozzarella mushrooms mustard nutella nutmeg nuts oat oil olives onions oolong orange oregano oysters
    paprika parmesan pastrami peach peanut pear peas pecan pepper peppermint pepperoni pesto pickles
    pineapple pistachio pork potato prawns prosciutto provolone pumpkin radish raisins ranch raspberry
    relish rice ricotta rye salami salmon salsa salt sauce sauerkraut sausage sesame shrimp sourdough soy
    soya spice spicy spinach splenda sprinkles sprouts sriracha steak stevia strawberry sugar sweetener
    swiss syrup toffee tofu tomato truffle tuna turkey vanilla vegan vegetarian vinegar walnut wasabi
    watermelon wheat whipped zucchini
"""

DISHES, INGREDIENTS = tuple(_DISHES.split()), tuple(_INGREDIENTS.split())
FOODS = frozenset(map(stem, DISHES + INGREDIENTS))


def _stems(words: str) -> frozenset[str]:
    return frozenset(map(stem, words.split()))


VARIETIES = {
    stem("cheese"): _stems(
        "american blue cheddar feta goat gouda jack mozzarella parmesan pepperjack provolone ricotta swiss"
    ),
    stem("pepper"): _stems("bell chili chipotle habanero jalapeno poblano serrano"),
}
"""So "cheddar cheese" is one topping, where "bacon cheese" is two."""
DESCRIPTIVE = _stems(
    "black white red green yellow brown grilled roasted fried dried baked cooked sweet spicy mild wild hot"
)
"""Before another name they describe it, and are no short form."""
AFTER_AN_OPTION = _stems("sauce syrup dressing sweetener seasoning spread powder meat")
"""They say what kind of thing the name before them is."""
AFTER_AN_ITEM = _stems("drink beverage coffee tea soda pop sandwich sub hoagie")
KINDS_OF_THING = (
    AFTER_AN_OPTION | AFTER_AN_ITEM | _stems("cheese milk crust bread roast shot pizza style size")
)
"""A name is clear without them."""
MARKED = _stems(
    "diet zero vegan vegetarian veggie decaf free non no low spicy kids iced frozen double triple half"
)
"""And here it is not: somebody who says "coke" may not want a diet coke."""
