plant: dc-motor
duration: 2
fault: sensor:speed
