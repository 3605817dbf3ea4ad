plant: rig
learn: fit
duration: 200
fault: sensor:v
options: {size: 0.5}
