// Every test of wlcs 1.5 that does not pass as it stands, and why. Patterns are those of
// `--gtest_filter`. wlcs.long.test.ts holds each reason to what the test itself reports.

export interface Group {
  readonly reason: string;
  /** What such a test prints. */
  readonly sign: RegExp;
  readonly tests: readonly string[];
}

/** These run once for each shell and kind of surface, and all of them need input. */
const INPUT_ON_EACH_SHELL = [
  '*/TouchTest.*',
  '*/RegionSurfaceInputCombinations.*',
  '*/SurfaceInputCombinations.*',
  '*/ToplevelInputCombinations.*',
];

const absent = (global: string, ...tests: string[]): Group => ({
  reason: `there is no ${global}`,
  sign: new RegExp(`Missing extension: ${global}>=`),
  tests,
});

export const CANNOT_PASS: readonly Group[] = [
  {
    reason: 'there is no pointer and no touch screen',
    sign: /exception with description "no (pointer|touch screen)"/,
    tests: [
      ...INPUT_ON_EACH_SHELL,
      '*/SurfacePointerMotionTest.*',
      'ClientSurfaceEventsTest.*_under_pointer',
      'PointerConstraints.*',
      'RelativePointer.*',
      'TextInputV3WithInputMethodV2Test.*',
      'VirtualPointerV1Test.*',
      'XdgPopupStable/XdgPopupTest.*pointer_focus*',
      'XdgPopupStable/XdgPopupTest.grabbed_*',
      'XdgPopupStable/XdgPopupTest.*_button_press/*',
      'XdgShellStableSubsurfaces/*',
      'XdgToplevelStable*pointer*',
      'XdgToplevelStableTest.touch_*',
      'XdgToplevelStableTest.*_interactively',
    ],
  },
  {
    reason: 'there is no keyboard',
    sign: /keyboard_focused_window\(\)\n.*\n +Actual: NULL/,
    tests: ['XdgPopupStable/XdgPopupTest.non_grabbed_popup_does_not_get_keyboard_focus/*'],
  },
  {
    reason: 'the clipboard is offered to whoever has the keyboard, and there is none',
    sign: /EXPECT_CALL\(sink.listener, data_offer.*\n.*\n +Actual: never called/,
    tests: ['CopyCutPaste.*'],
  },
  absent('zwp_primary_selection_device_manager_v1', 'PrimarySelection.*'),
  absent('gtk_primary_selection_device_manager', 'GtkPrimarySelection.*'),
  absent('zxdg_output_manager_v1', 'XdgOutputV1Test.*'),
  absent('zwlr_foreign_toplevel_manager_v1', 'ForeignToplevel*'),
  absent('zwlr_layer_shell_v1', '*LayerSurface*', 'LayerShellPopup/*', '*.layer_shell_popup_*'),
  absent('wl_shell', ...INPUT_ON_EACH_SHELL, 'WlShellSubsurfaces/*'),
  absent(
    'zxdg_shell_v6',
    ...INPUT_ON_EACH_SHELL,
    'Xdg*V6*',
    'TouchInputSubsurfaces/*',
    '*.xdg_shell_unstable_v6_popup_*',
  ),
  {
    reason: 'wlcs tests its own way of skipping, and so skips them on every compositor',
    sign: /Reason goes here|Missing extension: (xdg_not_really|wlcs_non_existent|wl_shell>= 2)/,
    tests: ['SelfTest.*xfail*'],
  },
];

/**
 * These attach a buffer to a toplevel that has had no initial commit, and so no configure event.
 * xdg-shell makes that an error, which the compositor raises. In the source of wlcs, see
 * `gets_configure_event` in tests/xdg_surface_stable.cpp (later versions commit first), and
 * `wait_for_frame_to_render` in tests/xdg_popup.cpp. They must pass once that commit is made for them.
 */
export const LACK_INITIAL_COMMIT = [
  'XdgSurfaceStableTest.gets_configure_event',
  'XdgPopupTest.zero_size_anchor_rect_stable',
  'XdgPopupStable/XdgPopupTest.popup_configure_is_valid/*',
  '*/XdgPopupPositionerTest.xdg_shell_stable_popup_placed_correctly/*',
];

/** These are not run. */
export const LEFT_OUT = [
  // It asks for one frame callback and then waits for two, so no compositor can pass it. A later
  // wlcs corrects that: https://github.com/canonical/wlcs/pull/295
  'ClientSurfaceEventsTest.frame_timestamp_increases',
  // They time the timeouts of wlcs itself, and ask nothing of the compositor.
  'SelfTest.dispatch_until_times_out_on_failure',
  'SelfTest.dispatch_until_times_out_at_the_right_time',
];
