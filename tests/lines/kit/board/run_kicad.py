"""Have KiCad check and plot a board: /usr/bin/python3 run_kicad.py BOARD FOLDER [plot].

KiCad's module is there for the system's Python only.
"""

import sys

import pcbnew

LAYERS = ("F_Cu", "B_Cu", "F_Mask", "B_Mask", "F_SilkS", "B_SilkS", "F_Paste", "Edge_Cuts")


def check(board, report):
    pcbnew.WriteDRCReport(board, report, pcbnew.EDA_UNITS_MILLIMETRES, True)


def plot(board, folder):
    plotter = pcbnew.PLOT_CONTROLLER(board)
    options = plotter.GetPlotOptions()
    options.SetOutputDirectory(folder)
    options.SetUseAuxOrigin(True)
    options.SetUseGerberProtelExtensions(True)
    options.SetExcludeEdgeLayer(True)
    options.SetDrillMarksType(options.NO_DRILL_SHAPE)
    for name in LAYERS:
        options.SetSkipPlotNPTH_Pads(name.endswith("Cu"))
        plotter.SetLayer(getattr(pcbnew, name))
        plotter.OpenPlotfile(name, pcbnew.PLOT_FORMAT_GERBER, name)
        plotter.PlotLayer()
    plotter.ClosePlot()
    drills = pcbnew.EXCELLON_WRITER(board)
    drills.SetFormat(True)
    drills.SetOptions(False, False, board.GetDesignSettings().GetAuxOrigin(), False)
    drills.CreateDrillandMapFilesSet(folder, True, False)


if __name__ == "__main__":
    path, folder, *thorough = sys.argv[1:]
    board = pcbnew.LoadBoard(path)
    check(board, f"{folder}/written.rpt")
    if thorough:
        plot(board, folder)
        pcbnew.ZONE_FILLER(board).Fill(board.Zones())
        check(board, f"{folder}/refilled.rpt")
