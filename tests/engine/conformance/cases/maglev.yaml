plant: maglev
duration: 3
fault: component:kz
