"""Two assets whose correlation follows the process of Escobar, Götz, Seco and Zagst."""
