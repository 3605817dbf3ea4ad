plant: three-tank
duration: 600
fault: component:leak3
