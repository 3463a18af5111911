<?xml version="1.0"?>
<!-- Two cooling trains with a shared power feed, in the Open-PSA format. The figures are made up. -->
<opsa-mef>
  <define-fault-tree name="cooling">
    <define-gate name="no-cooling">
      <or>
        <and><gate name="train-a"/><gate name="train-b"/></and>
        <and><basic-event name="grid"/><basic-event name="diesel"/></and>
      </or>
    </define-gate>
    <define-gate name="train-a">
      <or><basic-event name="pump-a"/><basic-event name="valve-a"/></or>
    </define-gate>
    <define-gate name="train-b">
      <or><basic-event name="pump-b"/><basic-event name="valve-b"/></or>
    </define-gate>
    <define-CCF-group name="pumps" model="beta-factor">
      <members><basic-event name="pump-a"/><basic-event name="pump-b"/></members>
      <distribution>
        <exponential><parameter name="pump-rate"/><system-mission-time/></exponential>
      </distribution>
      <factor level="2"><float value="0.05"/></factor>
    </define-CCF-group>
  </define-fault-tree>
  <model-data>
    <define-parameter name="pump-rate" unit="hours-1">
      <lognormal-deviate><float value="3e-6"/><float value="3"/><float value="0.95"/></lognormal-deviate>
    </define-parameter>
    <define-basic-event name="valve-a"><float value="0.002"/></define-basic-event>
    <define-basic-event name="valve-b"><float value="0.002"/></define-basic-event>
    <define-basic-event name="grid"><float value="0.03"/></define-basic-event>
    <define-basic-event name="diesel"><float value="0.01"/></define-basic-event>
  </model-data>
</opsa-mef>
