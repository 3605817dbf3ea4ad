plant: winding
duration: 60
fault: sensor:omega2
