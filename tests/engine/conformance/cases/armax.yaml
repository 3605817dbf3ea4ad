plant: armax
duration: 1600
fault: component:b1
