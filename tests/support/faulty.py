"""FFmpeg filters that put a fault into a clip between two times, and leave its length as it was."""


def black(start, end):
    return f"drawbox=c=black:t=fill:enable='between(t,{start},{end})'"


def freeze(start, end, fps=25):
    return f"select='not(between(t,{start},{end}))',fps={fps}"


def stutter(start, end, fps=25):
    return f"select='not(between(t,{start},{end})*gte(mod(t,0.5),0.25))',fps={fps}"


def combing(start, end):
    return f"tblend=all_expr='if(mod(Y,2),A,B)':enable='between(t,{start},{end})'"


def silence(start, end):
    return f"volume=0:enable='between(t,{start},{end})'"
