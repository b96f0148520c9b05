<?xml version="1.0" encoding="UTF-8"?>
<fmiModelDescription fmiVersion="2.0" modelName="room" guid="ovsjax-room-1">
  <CoSimulation modelIdentifier="room" canHandleVariableCommunicationStepSize="true"/>
  <ModelVariables>
    <ScalarVariable name="power" valueReference="0" causality="parameter" variability="fixed">
      <Real start="0"/>
    </ScalarVariable>
    <ScalarVariable name="outdoor" valueReference="1" causality="parameter" variability="fixed">
      <Real start="0"/>
    </ScalarVariable>
    <ScalarVariable name="switch_on" valueReference="2" causality="parameter" variability="fixed">
      <Real start="0"/>
    </ScalarVariable>
    <ScalarVariable name="temperature" valueReference="3" causality="output" initial="exact">
      <Real start="18"/>
    </ScalarVariable>
    <ScalarVariable name="energy" valueReference="4" causality="output" initial="exact">
      <Real start="0"/>
    </ScalarVariable>
  </ModelVariables>
  <ModelStructure>
    <Outputs>
      <Unknown index="4"/>
      <Unknown index="5"/>
    </Outputs>
  </ModelStructure>
</fmiModelDescription>
