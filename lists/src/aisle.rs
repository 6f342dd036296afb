//! Where common groceries are found, so that a new list is already sorted.

use std::collections::HashMap;
use std::sync::LazyLock;

use crate::name::{ItemKey, singulars};

/// The walking order of a list that has not chosen one.
pub const DEFAULT_ORDER: [&str; 10] = [
    "produce",
    "bakery",
    "meat",
    "fish",
    "dairy",
    "pantry",
    "snacks",
    "drinks",
    "frozen",
    "household",
];

/// What each aisle of [`DEFAULT_ORDER`] holds: singular, and without accents.
const GROCERIES: [&str; 10] = [
    "apple,apricot,asparagus,aubergine,avocado,banana,basil,beetroot,bell pepper,berry,blueberry,\
     broccoli,cabbage,carrot,cauliflower,celery,cherry,cilantro,coriander,courgette,cucumber,\
     eggplant,fruit,garlic,ginger,grape,grapefruit,green bean,herb,kale,kiwi,leek,lemon,lettuce,\
     lime,mango,melon,mint,mushroom,onion,orange,parsley,peach,pear,peppers,pineapple,plum,potato,\
     pumpkin,radish,raspberry,salad,shallot,spinach,strawberry,tomato,vegetable,watermelon,zucchini",
    "bagel,baguette,bread,bun,cake,croissant,muffin,pastry,pita,roll,sourdough,tortilla",
    "bacon,beef,chicken,chicken breast,chicken thigh,chorizo,ham,lamb,meat,mince,pork,salami,\
     sausage,steak,turkey",
    "cod,fish,mussel,prawn,salmon,shrimp,trout",
    "butter,buttermilk,cheddar,cheese,cream,curd,egg,feta,kefir,margarine,milk,mozzarella,\
     parmesan,tofu,yoghurt,yogurt",
    "baking powder,baking soda,bean,broth,cereal,chickpea,cinnamon,cocoa,coconut milk,coffee,\
     coffee bean,couscous,flour,honey,jam,ketchup,lentil,mayonnaise,muesli,mustard,noodle,oat,oil,\
     olive,pasta,peanut butter,pepper,pesto,rice,salt,sauce,soup,spaghetti,spice,stock,sugar,syrup,\
     tea,tea bag,tomato paste,tuna,vinegar,yeast",
    "almond,biscuit,candy,chip,chocolate,cookie,cracker,crisp,gum,nut,peanut,popcorn,raisin,snack",
    "beer,cider,cola,gin,juice,lemonade,prosecco,rum,soda,tonic,vodka,water,whisky,wine",
    "fish finger,fries,ice,ice cream,pizza,sorbet",
    "battery,bin bag,bleach,candle,cat food,cleaner,cling film,conditioner,deodorant,detergent,\
     diaper,dog food,foil,hand cream,kitchen roll,light bulb,napkin,nappy,razor,shampoo,\
     shaving cream,soap,softener,sponge,sun cream,tissue,toilet paper,toilet roll,toothbrush,\
     toothpaste,towel,trash bag",
];

static AISLES: LazyLock<HashMap<&str, &str>> = LazyLock::new(|| {
    let aisles = GROCERIES.into_iter().zip(DEFAULT_ORDER);
    aisles.flat_map(|(names, aisle)| names.split(',').map(move |name| (name, aisle))).collect()
});

/// The usual aisle of an item, if its name ends in a common English grocery.
///
/// The last words say what a thing is: `chocolate milk` is milk, and `milk chocolate` is not.
pub fn default_aisle(name: &str) -> Option<&'static str> {
    let name = ItemKey::new(name).unaccented();
    let words: Vec<_> = name.split([' ', '-']).collect();
    match words[..] {
        ["frozen", _, ..] => return Some("frozen"),
        ["canned" | "tinned" | "dried", _, ..] => return Some("pantry"),
        _ => {}
    }
    (words.len().saturating_sub(2)..words.len()).find_map(|start| {
        let ending = words[start..].join(" ");
        let listed = |name: &str| AISLES.get(name).copied();
        listed(&ending).or_else(|| singulars(&ending).find_map(|singular| listed(&singular)))
    })
}
