class Profile:
    pass


class Talker:
    def __init__(s, *a):
        pass
