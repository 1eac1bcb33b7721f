import {
  WlDataDeviceManagerDndAction as DndAction,
  ProtocolError,
  type Server,
  WlDataDeviceManagerResource,
  WlDataSourceError,
  type WlDataSourceResource,
  WlSeatError,
  WlSeatResource,
} from 'wlalloc/wayland';

const ALL_ACTIONS = DndAction.copy | DndAction.move | DndAction.ask;

/**
 * A seat with no devices, and its clipboard. There is no input here, but toolkits take both for
 * granted: without them foot refuses to start, GTK 3 complains and SDL crashes.
 */
export function offerSeat(server: Server): void {
  server.addGlobal(WlSeatResource, (seat) => {
    const missing = (device: string) => (): never => {
      throw new ProtocolError(seat, WlSeatError.missingCapability, `the seat has no ${device}`);
    };
    seat.on({
      getPointer: missing('pointer'),
      getKeyboard: missing('keyboard'),
      getTouch: missing('touch screen'),
    });
    if (seat.supports('name')) seat.sendName('seat0');
    seat.sendCapabilities(0);
  });

  server.addGlobal(WlDataDeviceManagerResource, (manager) => {
    manager.on({
      createDataSource: serveSource,
      // A selection or a drag must follow an input event, so none can begin.
      getDataDevice: (device) =>
        void device.on({
          setSelection: (source) => source?.sendCancelled(),
          startDrag(source) {
            // Before version 3, `cancelled` is only for a selection.
            if (source?.supports('setActions')) source.sendCancelled();
          },
        }),
    });
  });
}

function serveSource(source: WlDataSourceResource): void {
  source.on({
    setActions(actions) {
      if ((actions & ~ALL_ACTIONS) === 0) return;
      const problem = `unknown actions 0x${actions.toString(16)}`;
      throw new ProtocolError(source, WlDataSourceError.invalidActionMask, problem);
    },
  });
}
