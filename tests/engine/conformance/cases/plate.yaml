plant: plate
duration: 0.3
fault: actuator:u2
