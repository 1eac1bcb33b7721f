/**
 * The driver table: what is true of a display driver and cannot be asked of it. A trial cannot
 * replace it, since a dump allows none, and some drivers accept a buffer that they then show wrong.
 * `needs.ts` applies it.
 */
import type { Constraints } from '../../negotiation/index.js';

/** What no constraint can say. */
export type Quirk =
  /** Each stride is a multiple of the size of a pixel. */
  | 'whole-pixels'
  /** Each stride is exactly one row of pixels. */
  | 'unpadded'
  /** The picture starts at the first byte of its memory. */
  | 'no-offset'
  /** It imports memory that it cannot show properly, and no call fails. */
  | 'blind-import'
  /** The primary plane takes a new format, stride or colours only when the screen is lit afresh. */
  | 'latched-layout';

export interface DriverFact {
  /** For people. It follows the driver's name. */
  readonly says: string;
  /** Where it was read in Linux 6.12. Paths start in `drivers/gpu/drm`. */
  readonly source: string;
  readonly constraints?: Constraints;
  readonly quirk?: Quirk;
  /** It matters only when a party may write with the CPU. */
  readonly whenCpuWrites?: true;
  /** Tells chips apart that share a driver, by the formats that their planes list. */
  readonly chip?: (lists: (format: string) => boolean) => boolean;
}

/** The allocators whose memory is the display's own. */
export const OWN_MEMORY = ['drm-dumb', 'gbm'];

const CONTIGUOUS: DriverFact = {
  says: 'needs contiguous memory',
  source: 'drm_gem_dma_prime_import_sg_table in drm_gem_dma_helper.c',
  constraints: { contiguous: true },
};

const strides = (strideAlign: number, source: string): DriverFact => ({
  says: `needs linear strides in multiples of ${strideAlign}`,
  source,
  constraints: { strideAlign },
});

const oneBuffer = (source: string): DriverFact => ({
  says: 'needs all planes of a picture in one buffer',
  source,
  constraints: { planes: 'packed' },
});

const unflushed = (source: string): DriverFact => ({
  says: 'never flushes the CPU cache for imported memory, so what the CPU writes must go into its own',
  source,
  constraints: { allocators: OWN_MEMORY },
  quirk: 'blind-import',
  whenCpuWrites: true,
});

/** A plane's own `COLOR_ENCODING` and `COLOR_RANGE` win over this. */
const fixedColors = (encoding: 'bt601' | 'bt709', source: string): DriverFact => ({
  says: `shows YUV as BT.${encoding.slice(2)} in limited range on planes without colour properties`,
  source,
  constraints: { colorEncodings: [encoding], colorRanges: ['limited'] },
});

/** i915 and xe share their display code. */
const INTEL = [
  strides(64, 'intel_fb_stride_alignment in i915/display/intel_fb.c'),
  oneBuffer('intel_framebuffer_init in i915/display/intel_fb.c'),
];

/** By the name that the driver gives itself. */
export const DRIVERS: ReadonlyMap<string, readonly DriverFact[]> = new Map(
  Object.entries<readonly DriverFact[]>({
    amdgpu: [
      strides(256, 'amdgpu_display_verify_sizes in amd/amdgpu/amdgpu_display.c'),
      oneBuffer('amdgpu_display_framebuffer_init in amd/amdgpu/amdgpu_display.c'),
      {
        says: 'shows only its own memory',
        source: 'amdgpu_display_user_framebuffer_create in amd/amdgpu/amdgpu_display.c',
        constraints: { allocators: OWN_MEMORY },
      },
    ],
    i915: [...INTEL, unflushed('i915_gem_clflush_object in i915/gem/i915_gem_clflush.c')],
    'imx-dcss': [CONTIGUOUS],
    'imx-drm': [
      CONTIGUOUS,
      {
        says: 'needs offsets in multiples of 8, and strides up to 16384',
        source: 'ipu_plane_atomic_check in imx/ipuv3/ipuv3-plane.c',
        constraints: { offsetAlign: 8, maxStride: 16_384 },
      },
    ],
    'imx-lcdif': [
      CONTIGUOUS,
      {
        says: 'takes a new format, stride or colours only at a mode set',
        source: 'lcdif_plane_primary_atomic_update in mxsfb/lcdif_kms.c',
        quirk: 'latched-layout',
      },
    ],
    // It wants one run of device addresses, which its IOMMU makes of any memory.
    mediatek: [
      {
        says: 'shows YUV as BT.601, in a range that its source does not name',
        source: 'mtk_rdma_layer_config in mediatek/mtk_disp_rdma.c',
        constraints: { colorEncodings: ['bt601'] },
      },
      {
        says: "ignores a framebuffer's offset",
        source: 'mtk_plane_update_new_state in mediatek/mtk_plane.c',
        quirk: 'no-offset',
      },
    ],
    meson: [CONTIGUOUS, strides(64, 'meson_dumb_create in meson/meson_drv.c')],
    msm: [fixedColors('bt601', '_dpu_plane_get_csc in msm/disp/dpu1/dpu_plane.c')],
    'mxsfb-drm': [
      CONTIGUOUS,
      // The engine takes a 32-bit address with nothing in between, so its mask is a physical limit.
      {
        says: 'needs memory below 4 GiB',
        source: 'mxsfb_load in mxsfb/mxsfb_drv.c',
        constraints: { addressBits: 32 },
      },
      {
        says: 'has no stride: it reads rows of the width of the screen, one after another',
        source: 'mxsfb_fb_create in mxsfb/mxsfb_drv.c',
        quirk: 'unpadded',
      },
      {
        says: 'takes a new format only at a mode set',
        source: 'mxsfb_crtc_mode_set_nofb in mxsfb/mxsfb_kms.c',
        quirk: 'latched-layout',
      },
    ],
    nouveau: [strides(256, 'nouveau_display_dumb_create in nouveau/nouveau_display.c')],
    pl111: [CONTIGUOUS],
    'rcar-du': [
      {
        says: 'needs contiguous memory, and from R-Car Gen3 on does not check for it',
        source: 'rcar_du_vsp_plane_setup in renesas/rcar-du/rcar_du_vsp.c',
        constraints: { contiguous: true },
        quirk: 'blind-import',
      },
      fixedColors('bt601', 'rpf_configure_stream in ../../media/platform/renesas/vsp1/vsp1_rpf.c'),
    ],
    rockchip: [
      {
        says: 'counts strides in words of 4 bytes, and does not check them',
        source: 'vop2_plane_atomic_update in rockchip/rockchip_drm_vop2.c',
        constraints: { strideAlign: 4 },
      },
      // Only VOP2 (RK3566, RK3568, RK3588) has packed YUV. A list with neither format tells nothing.
      {
        ...fixedColors('bt709', 'vop2_setup_csc_mode in rockchip/rockchip_drm_vop2.c'),
        chip: (lists) => lists('VYUY'),
      },
      {
        ...fixedColors('bt601', 'bt601_yuv2rgb in rockchip/rockchip_drm_vop.c'),
        chip: (lists) => lists('NV16') && !lists('VYUY'),
      },
    ],
    stm: [CONTIGUOUS],
    'sun4i-drm': [
      CONTIGUOUS,
      fixedColors('bt601', 'sunxi_bt601_yuv2rgb_coef in sun4i/sun4i_frontend.c'),
    ],
    tidss: [
      CONTIGUOUS,
      {
        says: 'counts strides in pixels, and does not check them',
        source: 'dispc_plane_setup in tidss/tidss_dispc.c',
        quirk: 'whole-pixels',
      },
    ],
    tilcdc: [CONTIGUOUS],
    vc4: [CONTIGUOUS],
    xe: [...INTEL, unflushed('xe_ttm_tt_create in xe/xe_bo.c')],
  }),
);
