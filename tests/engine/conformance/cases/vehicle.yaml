plant: vehicle
duration: 15
fault: sensor:yaw_rate
