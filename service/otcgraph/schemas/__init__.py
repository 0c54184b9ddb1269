"""JSON Schemas of the DSB's wire form, generated from the shapes. They use only what every draft from 4 on has."""
