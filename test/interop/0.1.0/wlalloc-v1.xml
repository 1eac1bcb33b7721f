<?xml version="1.0" encoding="UTF-8"?>
<protocol name="wlalloc_v1">
  <copyright>
    Copyright (c) 2026 The wlalloc authors

    SPDX-License-Identifier: MIT
  </copyright>

  <description summary="negotiate and allocate buffers that several devices share">
    A buffer can pass between a camera, a decoder, a GPU and a display without
    a copy only if its format, layout and memory suit all of them. With this
    protocol each party states what it needs. The server merges that with what
    its display needs, allocates on the best device it has, and returns file
    descriptors, or says which parties disagree and on what. A client needs no
    access to any allocator.

    The protocol returns plain planes. A client makes wl_buffer objects from
    them through linux-dmabuf, or through wl_shm when the memory is not a
    dma-buf.

    The server is a compositor, or a broker that offers only this global on a
    socket of its own. That socket is found as the compositor's is, with
    WLALLOC_DISPLAY in place of WAYLAND_DISPLAY and wlalloc-0 as the default.
    A compositor's offer for its display can be imported as it stands. A
    broker's may not be: see create_collection.

    Terms:

    - A collection is a pool of identical buffers and the parties that share
      it.
    - A participant is one party: a name, a usage, and a list of capability
      sets, each of which is one way in which it can use a buffer.
    - A member is one wlalloc_collection_v1 object. It speaks for one or more
      participants, which join, fail and leave together.
    - A generation is one allocation of the pool. Generations are numbered
      from 1 within a collection, and a number is never used twice.

    The shortest exchange takes one round trip:

      client: create_collection, set_request, add_participant, add_sets, commit
      server: offer, format, plane..., memory..., allocator, choice,
              constraints, buffer..., done
      client: accept

    A fair request that cannot be met is answered with an event, never with a
    protocol error. Protocol errors are for messages that no correct client
    sends.

    The protocol says nothing about which buffer holds which frame. Members in
    different processes tell each other that by their own means, naming a
    buffer by its generation and index.

    The key words "must", "must not", "should" and "may" are to be read as in
    RFC 2119.

    Encoding:

    Arrays that are called "encoded" hold 32-bit words. Every integer in them
    is little-endian, whatever the host is. The first word is the version of
    the encoding, 1. Records follow, up to the end of the array:

      bytes 0-3   vendor   0 for this protocol's; else a PCI vendor id, or
                           a Khronos vendor id
      bytes 4-5   name     the vendor's number for the record
      bytes 6-7   length   bits 0-14: words of payload; bit 15: must-understand
      bytes 8-    payload

    So a record of this protocol is the words 0 and (name | length * 65536),
    then its payload. Records may come in any order, and each at most once
    unless it is marked "each". The types of payload are:

      number    one word, or two with the low word first. A value above
                2^53 - 1 is read as 2^53 - 1.
      flag      one word, 0 or 1
      mask      one word, with no bits but those listed
      bytes     a word with their count, the bytes, then zeroes up to a word
      string    bytes that are UTF-8, with no terminator
      fourcc    one word, a DRM format code. One that the receiver does not
                know is never chosen, and is no error.
      modifier  two words, the low word first
      T...      any number of T, up to the end of the payload

    A record that the receiver does not know for that kind of value is
    skipped, unless it is marked must-understand. In a set, that drops the
    set; in a usage, all the participant's sets; in a request, the commit
    fails. None of these is a protocol error, and conflicts name the record,
    with the field notUnderstood. A server must not mark a record that the
    client's version does not define. The mark means nothing on a known record.
    Later versions of the protocol add records, and change none.

    The records of each kind of value are listed with the message that carries
    it: a request with set_request, a usage with add_participant, sets with
    add_sets, an allocator with wlalloc_v1.allocator, and the others with the
    constraints and conflict events. A number means the same in all of them.

    So that equal values give equal bytes, a sender should write records in
    ascending order of name, leave the mark off this protocol's, and write a
    number in one word where it fits. In a usage and a set it should leave out
    what asks for nothing, and sort lists and "each" records, without repeats.

    Limits: 16 participants in a commit and 64 in a collection; 524288 bytes in
    an encoded value and 8192 sets in a list; 512 formats, 8192 modifiers, 32
    allocator names, 32 capabilities or 32 usages in one list; 256 bytes of
    vendor data; 256 UTF-16 code units in a name; 65535 for copies, held, slack
    and min. A server may also fail a commit whose sets take too much work.

    For example, 640x480 NV12 for a device that writes, holds two buffers and
    needs 64-byte strides, on a little-endian host:

      #define RECORD(name, words) 0, (name) | (words) * 65536
      uint32_t request[] = { 1, RECORD(1, 1), 640, RECORD(2, 1), 480,
                             RECORD(3, 1), DRM_FORMAT_NV12 };
      uint32_t usage[] = { 1, RECORD(16, 1), 16, RECORD(19, 1), 2 };
      uint32_t sets[] = { 1, RECORD(32, 1), 0, RECORD(33, 1), DRM_FORMAT_NV12,
                          RECORD(71, 1), 64 };
  </description>

  <interface name="wlalloc_v1" version="1">
    <description summary="create and join collections">
      The global. When it is bound, the server sends an allocator event for
      each allocator that this client may use, then done.
    </description>

    <enum name="error">
      <entry name="invalid_flags" value="0" summary="a flag that this version does not define"/>
    </enum>

    <enum name="collection_flags" bitfield="true">
      <entry name="display" value="1" summary="the server's display takes part"/>
    </enum>

    <request name="destroy" type="destructor">
      <description summary="unbind the global">
        Objects created through this one are not affected.
      </description>
    </request>

    <request name="create_collection">
      <description summary="start a collection">
        Creates a collection, and its first member. That member is the owner:
        the only one that may set the request.

        With a surface, the server adds its display as a participant, with the
        sets that apply to that surface, and follows them as they change. The
        display flag does the same for a surface that the server does not know:
        one that does not exist yet, or one on another connection. With
        neither, the buffers are not meant to be shown.

        If the surface is destroyed, the collection goes on as if only the
        display flag had been given.

        A broker can ask its compositor only about surfaces in general. A client
        may add a participant with the display usage, whose sets are its own
        surface's linux-dmabuf feedback: no copies for a scanout tranche, and
        one for the rest. The broker then counts neither that copy nor the
        display's buffers again. Where the compositor lists a format only with
        DRM_FORMAT_MOD_INVALID, a broker may offer it as linear. The client
        imports that under the listed modifier, with a request that may fail,
        and rejects the offer if it does.
      </description>
      <arg name="id" type="new_id" interface="wlalloc_collection_v1"/>
      <arg name="surface" type="object" interface="wl_surface" allow-null="true"
           summary="the surface that will show the buffers"/>
      <arg name="flags" type="uint" enum="collection_flags"/>
    </request>

    <request name="join_collection">
      <description summary="become a member by invitation">
        Uses up a token from wlalloc_invitation_v1.token, which may have been
        issued to another client.

        The new member receives a request event as soon as the collection has a
        request, and should then describe its participants and commit. If the
        token is unknown, used, expired or withdrawn, or if its collection has
        ended, the member receives ended with the reason bad_token instead. The
        server does not say which of these it was.
      </description>
      <arg name="id" type="new_id" interface="wlalloc_collection_v1"/>
      <arg name="token" type="string"/>
    </request>

    <event name="allocator">
      <description summary="an allocator that the server has">
        One entry of the list of allocators. The list takes effect with done.

        An allocator has the records 23 of a usage; 34 and 35 (what it can
        make), 79 (absent: 1), 80, 81 (absent: 64), 82 (absent: 4096) and 87 of
        a set; and:

        48 name            string    required
        49 rank            one signed word; higher is preferred; absent: 0
        50 maxBytes        number    for a whole pool
      </description>
      <arg name="properties" type="array" summary="an encoded allocator"/>
    </event>

    <event name="done">
      <description summary="the list of allocators is complete">
        The allocator events since the previous done replace the earlier list.
        The server may send a new list at any time. The list is advice: a client
        need not read it, and an allocator on it may still fail.
      </description>
    </event>
  </interface>

  <interface name="wlalloc_collection_v1" version="1">
    <description summary="membership of a collection">
      A member describes its participants with add_participant and add_sets,
      then commits. The server answers with an offer, or with failed.

      The first allocation is deferred until the owner has committed and every
      invitation has led to a commit, ended, or passed its deadline. Then all
      buffers are allocated at once. Members are considered in the order in
      which they joined; one that does not fit with those before it fails
      alone.

      An offer is this sequence of events, with no other event of this object
      in between:

        offer
        format
        plane         one for each plane
        memory        one for each file descriptor of a buffer
        allocator
        choice        one for each of this member's participants
        constraints
        conflict      any number: why fewer copies were impossible
        passed_over   any number: what was tried first
        buffer        one for each memory of each buffer
        done

      Any constraints or conflict event may be preceded by fragment events.

      The member tries to import the buffers and replies with accept or reject.
      When every member has accepted, the server sends ready, and that
      generation is the current one. When one rejects, the server sends
      withdrawn and offers the next candidate. The server bounds the number of
      candidates, so the search ends.

      A member that commits later is offered the current generation if those
      buffers suit it. If they do not, the collection migrates: the others
      receive invalidated, and everybody is offered a new generation. If the
      collection is pinned, or the others cannot follow, only the latecomer
      fails, and nothing changes for the rest.

      No member can hold up the others for long. One that leaves its first
      offer unanswered past the server's deadline receives ended. One that does
      so during a migration keeps what it has, and counts as pinned until it
      next commits, accepts or rejects.

      The buffers of a generation stay valid for as long as a client keeps
      them, whatever happens to the collection.
    </description>

    <enum name="error">
      <entry name="invalid_encoding" value="0"
             summary="an array is not valid in the encoding that its argument names"/>
      <entry name="invalid_flags" value="1" summary="a flag that this version does not define"/>
      <entry name="not_owner" value="2" summary="set_request from a member that joined by token"/>
      <entry name="no_request" value="3" summary="the owner committed without a request"/>
      <entry name="no_participant" value="4"
             summary="add_sets or commit without add_participant, or an index past the last"/>
      <entry name="too_large" value="5"
             summary="more participants or bytes than the encoding's limits allow"/>
    </enum>

    <enum name="commit_flags" bitfield="true">
      <entry name="dry_run" value="1" summary="give the answer, but allocate and change nothing"/>
      <entry name="migratable" value="2" summary="the member can move to a new generation"/>
    </enum>

    <enum name="color_encoding">
      <entry name="none" value="0" summary="the format is not YUV"/>
      <entry name="bt709" value="1"/>
      <entry name="bt601" value="2"/>
      <entry name="bt2020" value="3"/>
    </enum>

    <enum name="color_range">
      <entry name="none" value="0" summary="the format is not YUV"/>
      <entry name="limited" value="1"/>
      <entry name="full" value="2"/>
    </enum>

    <enum name="memory_flags" bitfield="true">
      <entry name="dmabuf" value="1" summary="a dma-buf; without this flag, a sealed memfd"/>
      <entry name="contiguous" value="2" summary="physically contiguous"/>
    </enum>

    <enum name="failure">
      <description summary="why a commit failed or a membership ended">
        A client must treat a value that it does not know as a general failure.
      </description>
      <entry name="conflict" value="0" summary="no candidate suits everybody and can be allocated"/>
      <entry name="busy" value="1" summary="new buffers are needed, but the collection cannot move"/>
      <entry name="denied" value="2" summary="the server's policy refuses access"/>
      <entry name="limit" value="3" summary="a quota or another limit of the server was reached"/>
      <entry name="timeout" value="4" summary="the member missed a deadline"/>
      <entry name="bad_token" value="5" summary="the token admits to no collection"/>
      <entry name="abandoned" value="6" summary="the owner left before there was a request"/>
      <entry name="internal" value="7" summary="the server failed for a reason of its own"/>
    </enum>

    <enum name="invalidation">
      <description summary="why a new generation would be better">
        A client must treat a value that it does not know like any other.
      </description>
      <entry name="display" value="0" summary="what the display can do for the surface has changed"/>
      <entry name="participants" value="1" summary="a participant came, changed or left"/>
      <entry name="request" value="2" summary="the owner changed the request"/>
    </enum>

    <request name="destroy" type="destructor">
      <description summary="leave the collection">
        Removes this member's participants, releases every generation that it
        holds, and withdraws its invitations that are still unused. The others
        go on. A collection ends when its last member leaves.
      </description>
    </request>

    <request name="set_request">
      <description summary="say what the buffers are for">
        Sets the size, the acceptable formats, the most copies and optionally
        the allocator. It takes effect with the next commit. Only the owner may
        send it, and must do so before its first commit.

        Changing the request, to resize for instance, migrates the collection.
        The other members receive a request event and may commit new sets for
        it before the server's deadline. If the change fails, the earlier
        request stays in force and they receive it again.

        The records of a request:

         1 width           number    required; 1 to 65536
         2 height          number    required; 1 to 65536
         3 formats         fourcc... best first, at least one; absent: any
         4 maxCopies       number    summed over all participants
         5 allocator       string    use only this one
      </description>
      <arg name="request" type="array" summary="an encoded request"/>
    </request>

    <request name="add_participant">
      <description summary="begin describing a participant">
        Adds a participant to the pending list, which the next commit empties.

        The name is for people, and appears in conflicts, those sent to other
        members included. The server may shorten it or add to it to make it
        unique. The name and the usage must fit one message together.

        The records of a usage, all optional:

        16 kinds           mask      1 display, 2 texture, 4 render,
                                     8 device-read, 16 device-write,
                                     32 cpu-read, 64 cpu-write
        17 rotations       mask      for display: 1 none, 2 by 90 degrees,
                                     4 by 180, 8 by 270
        18 vendor usage    each: a word vendor, a word name (below 65536), bytes
        19 held            number    buffers held at once; these add up
        20 slack           number    spare buffers; the largest counts
        21 min             number    least buffers in the pool
        22 max             number    most buffers in the pool
        23 device          string    an identity; the modifier
                                     DRM_FORMAT_MOD_INVALID matches only if all
                                     participants and the allocator have the same
        24 unable          string    why the participant has no sets, in words
                                     that follow its name; at most 512 UTF-16
                                     code units
      </description>
      <arg name="name" type="string"/>
      <arg name="usage" type="array" summary="an encoded usage"/>
    </request>

    <request name="add_sets">
      <description summary="send part of a participant's capability sets">
        Appends bytes to the encoded list of sets of the participant that was
        added last. A list may be cut anywhere, and is decoded on commit.

        libwayland cannot send more than 4084 bytes in this array, so a longer
        list must be cut. Only its first part has the version word.

        Record 32 comes first and begins a set, and the records up to the next
        32 belong to that set. An absent constraint asks for nothing. The last
        column says how the chosen sets' values are merged.

        32 set             number    copies per frame with this set
        33 formats         fourcc... absent: any
        34 modifiers       modifier...  absent: linear only
        35 anyModifier     flag      in place of 34; another set must name one
        36 capability      each: a flag required, a word vendor, a word name
                           (below 65536), bytes. Kept if all chosen sets have it;
                           sets cannot be chosen together if a required one is lost.
        64 minWidth        number    visible pixels                       max
        65 minHeight       number    visible rows                         max
        66 maxWidth        number    visible pixels                       min
        67 maxHeight       number    visible rows                         min
        68 widthAlign      number    allocated pixels; not 0              lcm
        69 heightAlign     number    allocated rows; not 0                lcm
        70 maxRows         number    allocated rows                       min
        71 strideAlign     number    bytes, every plane; not 0            lcm
        72 minStride       number    bytes, plane 0                       max
        73 maxStride       number    bytes, plane 0                       min
        74 offsetAlign     number    bytes, every plane; not 0            lcm
        75 planes          flag      0: one fd, no gaps; 1: an fd each    equal
        76 extraRows       number    spare rows after the image           max
        77 minSize         number    bytes                                max
        78 sizeAlign       number    bytes; not 0                         lcm
        79 dmabuf          flag      must be a dma-buf                    or
        80 contiguous      flag      must be physically contiguous        or
        81 addressBits     number    of physical addresses; 1 to 64       min
        82 addressAlign    number    bytes; not 0                         lcm
        83 maxSegments     number    scatter-list entries for one fd      min
        84 maxSegmentSize  number    bytes; not 0                         min
        85 segmentBoundary number    bytes; not 0                         min
        86 allocators      string... the only ones to import from         common
        87 protected       string    the protection domain; absent: none  equal
        88 colorEncodings  mask      1 BT.709, 2 BT.601, 4 BT.2020        common
        89 colorRanges     mask      1 limited, 2 full                    common
      </description>
      <arg name="bytes" type="array" summary="part of an encoded list of sets"/>
    </request>

    <request name="commit">
      <description summary="ask for buffers">
        Asks that the pending participants replace this member's earlier ones.
        The answer is an offer or a failed event with the same serial, which the
        client chooses. If the commit fails, the member's earlier participants
        stay in force, and it may commit again. A commit that a newer one
        overtakes may go unanswered.

        A member that commits without the migratable flag pins the collection
        once it has buffers.

        A dry run is answered without waiting for invitations, taking into
        account the members that have committed so far. It overtakes nothing.
        Its offer has generation 0, has no buffer events, has plane events only
        for the linear modifier, and needs no reply.
      </description>
      <arg name="serial" type="uint"/>
      <arg name="flags" type="uint" enum="commit_flags"/>
    </request>

    <request name="invite">
      <description summary="let another member in">
        Creates a token with which one member can join, from any client.

        Sent before the first allocation, this defers it until the invited
        member has committed or left, or until the deadline. So the owner
        invites first and commits afterwards. The token expires at the deadline.
        The server may shorten the timeout.

        A server may charge all the collection's memory to its owner, for as
        long as any member keeps it.
      </description>
      <arg name="id" type="new_id" interface="wlalloc_invitation_v1"/>
      <arg name="timeout" type="uint" summary="milliseconds, or 0 for the server's default"/>
    </request>

    <request name="accept">
      <description summary="the offered buffers work">
        Every participant of this member can use the generation. This is ignored
        unless that generation is on offer to this member, since it may cross a
        withdrawn event.
      </description>
      <arg name="generation" type="uint"/>
    </request>

    <request name="reject">
      <description summary="the offered buffers do not work">
        A participant cannot import the generation. The server will not again
        offer that allocator, format and modifier for use by that participant
        with the same number of copies. The reason appears in conflicts and in
        passed_over events.

        The server replies with withdrawn, then with another offer or, if this
        member has a commit outstanding and no candidate is left, with failed.
        Like accept, this is ignored unless the generation is on offer.
      </description>
      <arg name="generation" type="uint"/>
      <arg name="participant" type="uint" summary="its index in the commit that the offer names"/>
      <arg name="reason" type="string"/>
    </request>

    <request name="release">
      <description summary="the member has let go of an old generation">
        Says that the member has closed and unmapped the buffers of a generation
        that is no longer current. The server frees it when its last holder has
        done so. This is ignored for any other generation.

        A server limits how many old generations a member may hold. A member at
        that limit counts as pinned.
      </description>
      <arg name="generation" type="uint"/>
    </request>

    <request name="pin">
      <description summary="keep the current buffers">
        While any member that has buffers is pinned, no migration starts, and a
        commit that needs one fails as busy. A member's pin does not hold back
        its own commits. An offer that was already sent must still be answered.
        Pins do not nest.
      </description>
    </request>

    <request name="unpin">
      <description summary="allow migration again">
        Undoes pin. It has no effect on a member that is not pinned.
      </description>
    </request>

    <request name="reallocate">
      <description summary="take up an invalidation">
        Asks for the better generation that invalidated announced. The server
        offers it once the collection is not pinned. If by then there is none,
        or it cannot be allocated, there is no answer and the current generation
        stays.
      </description>
    </request>

    <event name="request">
      <description summary="the collection's request">
        Tells a member that joined by token what the buffers are for, so that it
        can ask its devices for their sets. When it is sent again, the member
        should commit again; if it does not, its earlier sets are used.
      </description>
      <arg name="request" type="array" summary="an encoded request"/>
    </event>

    <event name="offer">
      <description summary="an offer begins">
        The serial names the commit whose participants this offer is for. In a
        migration that another member caused, that is the commit in force.

        If the member already holds this generation, because its buffers still
        suit the new commit, the offer has no buffer events.
      </description>
      <arg name="generation" type="uint" summary="0 for a dry run"/>
      <arg name="serial" type="uint"/>
    </event>

    <event name="format">
      <description summary="what the pixels mean">
        The width and height are the visible size. The allocated size is given
        by rows and by the planes' strides.

        With a protection domain, the memory is out of the CPU's reach, and
        every importer must be told so. A client must not map it. A compositor
        shows it on a plane or not at all.
      </description>
      <arg name="width" type="uint"/>
      <arg name="height" type="uint"/>
      <arg name="rows" type="uint" summary="allocated rows, with padding"/>
      <arg name="fourcc" type="uint" summary="a DRM format code"/>
      <arg name="modifier_hi" type="uint" summary="high 32 bits of the DRM format modifier"/>
      <arg name="modifier_lo" type="uint" summary="low 32 bits of the DRM format modifier"/>
      <arg name="color_encoding" type="uint" enum="color_encoding"/>
      <arg name="color_range" type="uint" enum="color_range"/>
      <arg name="protection_domain" type="string" allow-null="true"/>
    </event>

    <event name="plane">
      <description summary="where a plane is">
        Sent for each plane in order, at most 4 times. With one memory, all
        planes lie in it. Otherwise plane N lies in memory N.
      </description>
      <arg name="offset" type="uint" summary="bytes from the start of its memory"/>
      <arg name="stride" type="uint" summary="bytes from one row to the next"/>
    </event>

    <event name="memory">
      <description summary="the size behind one file descriptor">
        Sent once, or once for each plane. The file may be larger. A client
        should check the planes against this size, and this size against the
        file's, before it maps anything.
      </description>
      <arg name="size" type="uint" summary="bytes"/>
    </event>

    <event name="allocator">
      <description summary="where the memory comes from">
        The name and flags repeat what properties says, for a client that has no
        decoder.

        Memory without the dmabuf flag is shown through wl_shm, with the offset
        and stride of plane 0. A compositor that offers such memory for a
        surface must then read it with the layout and colours that it offered.
        wl_shm has codes of its own for ARGB8888 and XRGB8888.

        Some dma-bufs cannot be mapped, whatever the usage said; a client that
        needs to should try before it accepts. It must put each CPU access to a
        dma-buf between two calls of DMA_BUF_IOCTL_SYNC.
      </description>
      <arg name="name" type="string"/>
      <arg name="flags" type="uint" enum="memory_flags"/>
      <arg name="properties" type="array" summary="an encoded allocator"/>
    </event>

    <event name="choice">
      <description summary="what one participant has to do">
        Sent for each of this member's participants, in the order in which they
        were added: the copies of the set that was chosen for it.
      </description>
      <arg name="copies" type="uint"/>
    </event>

    <event name="fragment">
      <description summary="the start of a long array">
        These bytes go in front of the array of the next constraints or conflict
        event, after those of any earlier fragment.
      </description>
      <arg name="bytes" type="array"/>
    </event>

    <event name="constraints">
      <description summary="what all participants need together">
        The united constraints and common capabilities of the chosen sets. It is
        part of every offer. It is also sent on its own, for the current
        generation, when a participant comes or goes or the display changes.

        Merged constraints are the records 36 and 64 to 89 of a set, with no
        record 32.
      </description>
      <arg name="copies" type="uint" summary="copies per frame, summed over all participants"/>
      <arg name="merged" type="array" summary="encoded merged constraints"/>
    </event>

    <event name="conflict">
      <description summary="why some candidates do not work">
        Belongs to the offer in progress, or else to the failed event that
        follows. Nearest misses come first. The field and the message repeat
        part of the details, for a client that has no decoder; this copy of the
        message may be cut short.

        Where an allocator's modifiers would not fit its event, the server sends 35
    in place of 34.

    A conflict has the records 33 and 34 of a set (where it applies), 1 to 5
        of a request (changes that would work), and:

        96 field           string    required; mostly the name of a record
        97 participant     each: a string
        98 value           each: a string party, a string field, then a word 0
                           and a number, a word 1 and a flag, or a word 2 and a
                           string
        99 message         string    required
      </description>
      <arg name="field" type="string" summary="such as strideAlign"/>
      <arg name="message" type="string" summary="for people"/>
      <arg name="details" type="array" summary="an encoded conflict"/>
    </event>

    <event name="passed_over">
      <description summary="a better candidate that did not work out">
        An allocator that was tried before the one on offer.
      </description>
      <arg name="allocator" type="string"/>
      <arg name="participant" type="string" allow-null="true"
           summary="who refused; null if the allocation itself failed"/>
      <arg name="reason" type="string" summary="for people"/>
    </event>

    <event name="buffer">
      <description summary="one file descriptor of one buffer">
        Sent in order of index, then of memory. A pool has at most 64 buffers.
        Both count from 0. The client owns the file descriptor. When a
        generation is first offered, its memory is zero and has never been given
        to anyone else.
      </description>
      <arg name="index" type="uint" summary="the same for every member"/>
      <arg name="memory" type="uint"/>
      <arg name="fd" type="fd"/>
    </event>

    <event name="done">
      <description summary="the offer is complete">
        The member must now accept or reject, unless this was a dry run.

        If others is 0, nobody else has to agree, and a member that accepts may
        use the buffers at once without waiting for ready.
      </description>
      <arg name="count" type="uint" summary="buffers in the pool"/>
      <arg name="others" type="uint" summary="other members that this offer also went to"/>
    </event>

    <event name="ready">
      <description summary="everybody has accepted">
        The offered generation is now the current one. New frames should go into
        its buffers. Frames already in older buffers are still valid; the member
        releases the older generation when it has finished with them.
      </description>
      <arg name="generation" type="uint"/>
    </event>

    <event name="withdrawn">
      <description summary="the offer is off">
        The member should close the file descriptors that came with the offer.
        It does not release them.
      </description>
      <arg name="generation" type="uint"/>
    </event>

    <event name="invalidated">
      <description summary="a new generation would be better">
        The current buffers stay valid. A member that wants the better ones
        sends reallocate. When another member's commit needs a migration, an
        offer follows without being asked for.

        A server should not send this for a change that does not last, so that a
        surface moving on and off a plane does not reallocate each time.
      </description>
      <arg name="reason" type="uint" enum="invalidation"/>
    </event>

    <event name="failed">
      <description summary="a commit cannot be met">
        Any conflict events just before this one give the details. The member
        keeps what it had before that commit.
      </description>
      <arg name="serial" type="uint"/>
      <arg name="reason" type="uint" enum="failure"/>
      <arg name="message" type="string" summary="for people"/>
    </event>

    <event name="ended">
      <description summary="the membership is over">
        The member is no longer part of a collection. This is the object's last
        event, and it stands for failed and withdrawn where those are owed. The
        server ignores every further request but destroy, and ends at once any
        invitation made through this object.
      </description>
      <arg name="reason" type="uint" enum="failure"/>
      <arg name="message" type="string" summary="for people"/>
    </event>
  </interface>

  <interface name="wlalloc_invitation_v1" version="1">
    <description summary="a one-use token">
      The server sends token at once and ended later, or only ended if it
      refuses the invitation.
    </description>

    <enum name="outcome">
      <entry name="joined" value="0" summary="a member joined with the token"/>
      <entry name="expired" value="1" summary="the deadline passed first"/>
      <entry name="refused" value="2" summary="the inviter has left, or a limit was reached"/>
    </enum>

    <request name="destroy" type="destructor">
      <description summary="withdraw the invitation">
        An unused token stops working, and the collection stops waiting for it.
        A member that has already joined is not affected.
      </description>
    </request>

    <event name="token">
      <description summary="the secret to pass on">
        Whoever has the token can join and so reach the buffers. It holds at
        least 128 random bits, as at most 64 printable ASCII characters.
      </description>
      <arg name="token" type="string"/>
    </event>

    <event name="ended">
      <description summary="the token is spent">
        The client should destroy this object.
      </description>
      <arg name="outcome" type="uint" enum="outcome"/>
    </event>
  </interface>
</protocol>
