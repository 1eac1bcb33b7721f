<?xml version="1.0" encoding="UTF-8"?>
<protocol name="wlalloc_relay_v1">
  <copyright>
    Copyright (c) 2026 The wlalloc authors

    SPDX-License-Identifier: MIT
  </copyright>

  <description summary="let a compositor pass its clients on to a broker">
    A relay is code in a compositor that offers wlalloc_v1 there and forwards
    it to a broker. This protocol is spoken between the relay and the broker.
    Applications send none of it.

    Each must know who the other is, since the broker sees every buffer and the
    relay says who each client is. The relay trusts whoever listens on the
    broker's socket, whose path it never takes from a client. The broker trusts
    whoever knows a secret that it has told only to its compositor:

      broker, on the compositor's socket:  wlalloc_relay_v1.attach
      relay, on the broker's socket:       wlalloc_broker_v1.prove, then it
                                           binds wlalloc_v1 and waits for done
      relay, on the compositor's socket:   wlalloc_relay_v1.attached

    The broker stays attached until the relay's connection to it ends.
  </description>

  <interface name="wlalloc_relay_v1" version="1">
    <description summary="the compositor's global">
      Its presence also tells applications that a broker answers for this
      compositor's wlalloc_v1.
    </description>

    <request name="destroy" type="destructor">
      <description summary="unbind the global">
        This cancels an attach that has not been answered.
      </description>
    </request>

    <request name="attach">
      <description summary="a broker is listening">
        Asks the relay to connect to the broker's socket. The answer is attached
        or failed. It fails while the relay has a broker, and while this client
        has another attach unanswered.
      </description>
      <arg name="secret" type="array" summary="32 random bytes, never used before"/>
    </request>

    <event name="attached">
      <description summary="the compositor now offers wlalloc_v1"/>
    </event>

    <event name="failed">
      <description summary="the relay will not use this broker"/>
      <arg name="message" type="string" summary="for people"/>
    </event>
  </interface>

  <interface name="wlalloc_broker_v1" version="1">
    <description summary="the broker's global">
      A broker must not offer this to a client that it knows to be sandboxed,
      nor to one that came through add_client.
    </description>

    <enum name="error">
      <entry name="not_compositor" value="0" summary="a wrong secret, or add_client before prove"/>
    </enum>

    <request name="destroy" type="destructor">
      <description summary="unbind the global">
        Clients that were added are not affected.
      </description>
    </request>

    <request name="prove">
      <description summary="show that this is the compositor">
        A secret works once.
      </description>
      <arg name="secret" type="array" summary="from wlalloc_relay_v1.attach"/>
    </request>

    <request name="add_client">
      <description summary="open a connection for one of the compositor's clients">
        The broker serves the socket as a Wayland connection from that client,
        on which wlalloc_v1 has the same name as on this one. It must offer no
        other global there, whoever the client is.

        Quotas and the access policy go by the label, or by the uid if the label
        is empty. The label is an array so that no text from a sandbox engine
        can make this message invalid.
      </description>
      <arg name="socket" type="fd" summary="one end of a Unix stream socket pair"/>
      <arg name="label" type="array" summary="UTF-8 with no terminator"/>
      <arg name="pid" type="uint"/>
      <arg name="uid" type="uint"/>
      <arg name="gid" type="uint"/>
    </request>
  </interface>
</protocol>
