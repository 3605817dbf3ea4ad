plant: rc-circuit
duration: 60
fault: component:C
