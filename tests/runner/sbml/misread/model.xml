<?xml version="1.0" encoding="UTF-8"?>
<!-- The dose falls as 4 exp(-k*t/2). Release 0.1.0 ignored the size of the site, and had it fall as 8 exp(-k*t). -->
<sbml xmlns="http://www.sbml.org/sbml/level3/version2/core" level="3" version="2">
  <model id="clearance">
    <listOfCompartments> <compartment id="site" size="2" spatialDimensions="0" constant="true"/> </listOfCompartments>
    <listOfSpecies>
      <species id="dose" compartment="site" initialAmount="8" hasOnlySubstanceUnits="false" boundaryCondition="false" constant="false"/>
    </listOfSpecies>
    <listOfParameters> <parameter id="k" value="1" constant="true"/> </listOfParameters>
    <listOfReactions>
      <reaction id="loss" reversible="false">
        <listOfReactants> <speciesReference species="dose" stoichiometry="1" constant="true"/> </listOfReactants>
        <kineticLaw> <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply> <times/> <ci>k</ci> <ci>dose</ci> </apply>
        </math> </kineticLaw>
      </reaction>
    </listOfReactions>
  </model>
</sbml>
