<?xml version="1.0" encoding="UTF-8"?>
<sbml xmlns="http://www.sbml.org/sbml/level3/version2/core" level="3" version="2"
      xmlns:spatial="http://www.sbml.org/sbml/level3/version1/spatial/version1" spatial:required="true">
  <model id="workload">
    <listOfCompartments>
      <compartment id="cell" spatialDimensions="3" constant="true">
        <spatial:compartmentMapping spatial:id="mapping" spatial:domainType="inside" spatial:unitSize="1"/>
      </compartment>
    </listOfCompartments>
    <listOfSpecies>$species</listOfSpecies>
    <listOfReactions>$reactions</listOfReactions>
    <spatial:geometry spatial:coordinateSystem="cartesian">
      <spatial:listOfCoordinateComponents>
        <spatial:coordinateComponent spatial:id="xAxis" spatial:type="cartesianX">
          <spatial:boundaryMin spatial:id="xMin" spatial:value="0"/>
          <spatial:boundaryMax spatial:id="xMax" spatial:value="$x"/>
        </spatial:coordinateComponent>
        <spatial:coordinateComponent spatial:id="yAxis" spatial:type="cartesianY">
          <spatial:boundaryMin spatial:id="yMin" spatial:value="0"/>
          <spatial:boundaryMax spatial:id="yMax" spatial:value="$y"/>
        </spatial:coordinateComponent>
        <spatial:coordinateComponent spatial:id="zAxis" spatial:type="cartesianZ">
          <spatial:boundaryMin spatial:id="zMin" spatial:value="0"/>
          <spatial:boundaryMax spatial:id="zMax" spatial:value="$z"/>
        </spatial:coordinateComponent>
      </spatial:listOfCoordinateComponents>
      <spatial:listOfDomainTypes>
        <spatial:domainType spatial:id="inside" spatial:spatialDimensions="3"/>
      </spatial:listOfDomainTypes>
      <spatial:listOfDomains>
        <spatial:domain spatial:id="domain" spatial:domainType="inside"/>
      </spatial:listOfDomains>
      <spatial:listOfGeometryDefinitions>
        <spatial:sampledFieldGeometry spatial:id="shape" spatial:isActive="true" spatial:sampledField="mask">
          <spatial:listOfSampledVolumes>
            <spatial:sampledVolume spatial:id="volume" spatial:domainType="inside" spatial:sampledValue="1"/>
          </spatial:listOfSampledVolumes>
        </spatial:sampledFieldGeometry>
      </spatial:listOfGeometryDefinitions>
      <spatial:listOfSampledFields>
        <spatial:sampledField spatial:id="mask" spatial:dataType="uint32"
            spatial:numSamples1="$nx" spatial:numSamples2="$ny" spatial:numSamples3="$nz"
            spatial:interpolationType="nearestNeighbor" spatial:compression="uncompressed"
            spatial:samplesLength="$count">$samples</spatial:sampledField>
      </spatial:listOfSampledFields>
    </spatial:geometry>
  </model>
</sbml>
